"""The order in which people see obligations: in lists, in a grid's columns and in a workbook."""

from django.db.models import (
    Case,
    ExpressionWrapper,
    F,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    TextField,
    Value,
    When,
)
from django.db.models.functions import Coalesce

from documents.formats.items import ITEMS
from documents.models import Obligation, Product


def in_calendar_order(obligations: QuerySet[Obligation], *first: str) -> QuerySet[Obligation]:
    """Order by the fields in `first`, and then by delivery, auction, item and product.

    People paste the same block day after day, so the order must follow from the calendar alone.
    An obligation whose product has been removed comes last in its item.
    """
    numbered_items = []
    for number, item in enumerate(ITEMS):
        numbered_items.append(When(item=item, then=number))
    item_number = Case(*numbered_items)
    return obligations.order_by(
        *first,
        "allocation__start_at",
        "allocation__name",
        "allocation_id",
        item_number,
        _first_product().asc(nulls_last=True),
        "out_area_id",
        "in_area_id",
        "category",
        "position",
        "id",
    )


def _first_product() -> Subquery:
    """Return the id of the first product that an obligation stands for. Ids rise as listed."""
    by_category = []
    by_position = []
    for item in ITEMS.values():
        if item.by_category:
            by_category.append(item.name)
        if item.by_position:
            by_position.append(item.name)

    products = Product.objects.alias(
        owed_item=ExpressionWrapper(OuterRef("item"), TextField()),
        # In SQL, one missing category does not equal another.
        own_category=Coalesce("category", Value(""), output_field=TextField()),
        owed_category=Coalesce(OuterRef("category"), Value(""), output_field=TextField()),
    ).filter(
        Q(own_category=F("owed_category")) | ~Q(owed_item__in=by_category),
        Q(position=OuterRef("position")) | ~Q(owed_item__in=by_position),
        state__allocation=OuterRef("allocation"),
        state__current=True,
        in_area=OuterRef("in_area"),
        out_area=OuterRef("out_area"),
    )
    return Subquery(products.order_by("id").values("id")[:1])
