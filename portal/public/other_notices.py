"""The lists and pages of market information and network documents."""

from portal.parameters import InformationFilter, NetworkFilter
from portal.public.notices import NoticeDetail, NoticeList, Paged

_UNSEEN = ("mrid", "published_after", "published_before")


class InformationParameters(InformationFilter, Paged):
    pass


class InformationList(NoticeList):
    takes = InformationParameters
    template = "public/information_list.html"
    section = "market-information"
    controls = ("q", "area", "status", "start", "end", *_UNSEEN)


class InformationDetail(NoticeDetail):
    kind = section = "market-information"
    template = "public/information_detail.html"


class NetworkParameters(NetworkFilter, Paged):
    pass


class NetworkList(NoticeList):
    takes = NetworkParameters
    template = "public/network_list.html"
    section = "network"
    controls = (
        "q",
        "area",
        "type",
        "status",
        "start",
        "end",
        "business_type",
        "resource",
        *_UNSEEN,
    )


class NetworkDetail(NoticeDetail):
    kind = section = "network"
    template = "public/series_detail.html"
