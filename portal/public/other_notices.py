"""The lists and pages of market information, network documents and capacity data."""

from portal.filters.parameters import CapacityFilter, InformationFilter, NetworkFilter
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


class CapacityParameters(CapacityFilter, Paged):
    pass


class CapacityList(NoticeList):
    takes = CapacityParameters
    template = "public/capacity_list.html"
    section = "capacity"
    controls = (
        "q",
        "area",
        "business_type",
        "contract",
        "status",
        "start",
        "end",
        "type",
        *_UNSEEN,
    )


class CapacityDetail(NoticeDetail):
    kind = section = "capacity"
    template = "public/series_detail.html"
