"""The forms for an allocation instance, its products and how it repeats."""

from collections.abc import Sequence
from itertools import islice

from django import forms

from documents.formats import allocation, codes
from documents.formats.allocation import Instance, Product
from documents.formats.common import MAX_POSITION, Interval
from documents.formats.items import ITEMS
from documents.models import Fulfilment, Party
from ingest.deadlines import recurrence
from ingest.rules.allocation import CONTRACTS
from portal.backoffice.forms.figures import WholeNumberField
from portal.backoffice.forms.local_time import LAST_YEAR, LocalTimeField
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField

MAX_REPEATS = 400


def _choice(
    label: str, code_list: codes.CodeList, *among: str, blank: str = ""
) -> forms.ChoiceField:
    choices = [(code, code_list.title(code)) for code in among]
    if blank:
        choices.insert(0, ("", blank))
    return forms.ChoiceField(label=label, choices=choices, required=not blank)


def _owed(item: str, hint: str = "") -> forms.ChoiceField:
    return forms.ChoiceField(label=f"{ITEMS[item].title}, sent by", required=False, help_text=hint)


class ProductForm(NestedForm):
    base: Instance | None

    elements = {
        "position": "position",
        "timeSeries.in_Domain.mRID": "in_area",
        "timeSeries.out_Domain.mRID": "out_area",
        "timeSeries.auction.category": "category",
    }

    name = XmlTextField(label="Product name", max_length=200)
    out_area = forms.ChoiceField(label="From area")
    in_area = forms.ChoiceField(label="Into area")
    category = _choice(
        "Category", codes.CATEGORIES, *codes.CATEGORIES.titles, blank="None (implicit)"
    )
    position = WholeNumberField(label="Round", min_value=1, max_value=MAX_POSITION)
    currency = forms.ChoiceField(choices=[(code, code) for code in sorted(codes.CURRENCIES.codes)])

    def adjust_fields(self) -> None:
        self.set_choices("out_area", self.office.area_choices)
        self.set_choices("in_area", self.office.area_choices)

    def cross_check(self) -> None:
        area = self.cleaned_data["in_area"]
        # XML may have one area at both ends, and such an instance can still be changed here.
        came_as_xml = False
        if self.base:
            for product in self.base.products:
                if product.in_area == product.out_area == area:
                    came_as_xml = True
        if area == self.cleaned_data["out_area"] and not came_as_xml:
            self.add_error("in_area", "A product needs two different areas.")


class ScopeForm(NestedForm):
    """A form that asks whether a change also applies to later instances."""

    base: Instance | None

    scope = forms.ChoiceField(
        label="Apply to",
        widget=forms.RadioSelect,
        choices=[("one", "This instance"), ("later", "This and all later ones of its name")],
    )
    withdraw_figures = forms.BooleanField(
        label="Withdraw my published figures that no longer fit",
        required=False,
        help_text="Those of a cancelled auction, or of a product that is removed or changed. The "
        "preview lists them.",
    )

    def adjust_fields(self) -> None:
        if not (self._may_touch_own_figures() or self.values.get("withdraw_figures")):
            del self.fields["withdraw_figures"]

    def _may_touch_own_figures(self) -> bool:
        if self.base is None:
            return bool(self.values.get("replace_existing"))
        provider = self.office.provider
        return Fulfilment.objects.filter(
            document__sender=provider,
            obligation__allocation__sender=provider,
            obligation__allocation__name=self.base.name,
            obligation__allocation__start_at__gte=self.base.delivery.start,
        ).exists()


class AllocationForm(ScopeForm):
    """The form for a new instance, or for a change to the instance that is its `base`.

    The name and the delivery period identify an instance, so they cannot be changed.
    """

    rows: Sequence[ProductForm]
    row_form = ProductForm
    row_title = "product"
    row_element = "Point"
    below_rows = (
        "repeat",
        "last_day",
        "scope",
        "when_unclear",
        "replace_existing",
        "withdraw_figures",
    )
    elements = {
        "name": "name",
        "subType_Auction.type": "sub_type",
        "allocation_Period.timeInterval": "allocating_end",
        "bidding_Period.timeInterval": "bidding_end",
        "delivery_Period.timeInterval": "delivery_end",
        "offeredCapacityProvider_MarketParticipant.mRID": "offered_capacity",
        "useOfCapacityProvider_MarketParticipant.mRID": "use_of_capacity",
        "alreadyAllocatedCapacityProvider_MarketParticipant.mRID": "already_allocated",
        "auctionRevenueProvider_MarketParticipant.mRID": "auction_revenue",
        "capacityThirdCountriesProvider_MarketParticipant.mRID": "third_countries",
        "congestionIncome_MarketParticipant.mRID": "congestion_income",
        "conductingParty_MarketParticipant.mRID": "conducting_party",
        "connectingLine_RegisteredResource.mRID": "line",
    }
    headings = {"time_zone": "Times", "offered_capacity": "Who sends what", "repeat": "Repeats"}

    name = XmlTextField(max_length=20)
    description = XmlTextField(max_length=100, required=False)
    auction_type = _choice("Auction", codes.AUCTION_TYPES, allocation.EXPLICIT, allocation.IMPLICIT)
    contract = _choice("Contract", codes.CONTRACT_TYPES, *CONTRACTS)
    sub_type = _choice("Subtype", codes.AUCTION_TYPES, allocation.SHADOW, blank="None")
    mode = _choice(
        "Mode", codes.ALLOCATION_MODES, *codes.ALLOCATION_MODES.titles, blank="Not stated"
    )
    conducting_party = XmlTextField(label="Conducting party (EIC)", max_length=16, required=False)
    line = XmlTextField(label="Connecting line (EIC)", max_length=16, required=False)
    time_zone = forms.ChoiceField(
        choices=[(name, name) for name in allocation.TIME_ZONES],
        help_text="The times below are in it, with summer time.",
    )
    delivery_start = LocalTimeField(label="Delivery from")
    delivery_end = LocalTimeField(label="Delivery until")
    allocating_start = LocalTimeField(label="Allocation from")
    allocating_end = LocalTimeField(label="Allocation until")
    bidding_start = LocalTimeField(label="Bidding from", required=False)
    bidding_end = LocalTimeField(label="Bidding until", required=False)
    offered_capacity = _owed("offered_capacity")
    use_of_capacity = _owed("use_of_capacity", "Explicit only.")
    already_allocated = _owed("already_allocated", "Explicit only.")
    auction_revenue = _owed("auction_revenue", "Explicit only.")
    third_countries = _owed("third_countries", "Explicit only.")
    congestion_income = _owed("congestion_income", "Implicit only.")
    repeat = forms.ChoiceField(
        required=False, choices=[("", "Never"), *((r, r.capitalize()) for r in recurrence.RHYTHMS)]
    )
    last_day = forms.DateField(
        label="Last delivery starts by",
        required=False,
        widget=forms.DateInput({"type": "date"}),
    )
    when_unclear = forms.ChoiceField(
        label="Where the clocks skip or repeat a time",
        required=False,
        choices=[
            ("", "Ask me"),
            (recurrence.EARLIER, "Take the earlier moment"),
            (recurrence.LATER, "Take the later moment"),
        ],
    )
    replace_existing = forms.BooleanField(label="Replace the instances that exist", required=False)

    def adjust_fields(self) -> None:
        super().adjust_fields()
        self.add_label = "Add a product"
        self._replace_field = self.fields.pop("replace_existing")
        if self.values.get("replace_existing"):
            self.fields["replace_existing"] = self._replace_field
        providers = Party.objects.filter(is_provider=True).order_by("name")
        parties = dict(providers.values_list("code", "name"))
        for item in ITEMS:
            # Keep a chosen party that has stopped being a provider, or it would drop out unnoticed.
            chosen = self.values.get(item)
            former = {chosen: Party.name_of(chosen)} if chosen else {}
            self.set_choices(item, [("", "Nobody"), *(former | parties).items()])
        if self.base:
            for name in ("name", "delivery_start", "delivery_end", "repeat", "last_day"):
                del self.fields[name]
        else:
            del self.fields["scope"]

    def ask_to_replace(self, cause: str) -> None:
        """Show the box that lets a new allocation replace instances, with why it is needed."""
        self.fields["replace_existing"] = self._replace_field
        self.add_error(None, cause)
        self.add_error("replace_existing", "Tick this, or choose another name or other days.")

    def new_row(self) -> Values:
        last: Values = self.rows[-1].values
        return last | {"in_area": last.get("out_area"), "out_area": last.get("in_area")}

    def cross_check(self) -> None:
        values = self.cleaned_data
        if bool(values["bidding_start"]) != bool(values["bidding_end"]):
            empty = "bidding_end" if values["bidding_start"] else "bidding_start"
            self.add_error(empty, "Give both ends of the bidding period, or neither.")
        for period in recurrence.PERIODS:
            self.check_order(f"{period}_start", f"{period}_end")
        delivered_at = self.base.delivery.end if self.base else values.get("delivery_end")
        if delivered_at and values["allocating_start"] >= delivered_at:
            self.add_error("allocating_start", "It must be before the delivery ends.")
        if bool(values.get("repeat")) != bool(values.get("last_day")):
            empty = "last_day" if values["repeat"] else "repeat"
            self.add_error(empty, "Say both how often it repeats and until when, or neither.")
        elif values.get("repeat") and values["last_day"].year > LAST_YEAR:
            self.add_error("last_day", "Check the year.")

    def instance(self) -> Instance:
        """Return the one instance that the valid form describes, before any repeats."""
        values = _blanks_as_none(self.cleaned_data)
        # Most fields of the form have the names of those of an `Instance`.
        fields = {}
        for name in Instance.__dataclass_fields__:
            if name in values:
                fields[name] = values[name]
        for period in recurrence.PERIODS:
            start = values.get(f"{period}_start")
            if start:
                fields[period] = Interval(start=start, end=values[f"{period}_end"])
        if self.base:
            fields["name"] = self.base.name
            fields["delivery"] = self.base.delivery
        products = []
        for row in self.rows:
            products.append(Product(**_blanks_as_none(row.cleaned_data)))
        return Instance(**fields, products=tuple(products))

    def instances(self, later: list[Instance]) -> list[Instance]:
        """Return all the instances that the form writes, or add an error and return none.

        If the scope says so, the change is also made to the `later` instances.
        """
        first = self.instance()
        try:
            if self.cleaned_data.get("repeat"):
                return self._with_repeats(first)
            return self._with_later_ones(first, later)
        except recurrence.UnclearTime as error:
            unclear = f"{error.wall.day} {error.wall:%b %Y %H:%M}"
            self.add_error("when_unclear", f"The clocks change at {unclear}. Choose what it means.")
            return []

    def _with_repeats(self, first: Instance) -> list[Instance]:
        values = self.cleaned_data
        repeats = recurrence.repeated(
            first, values["repeat"], values["last_day"], values["when_unclear"]
        )
        instances = list(islice(repeats, MAX_REPEATS + 1))
        if not instances:
            self.add_error("last_day", "It is before the first delivery.")
        elif len(instances) > MAX_REPEATS:
            self.add_error("last_day", f"That makes over {MAX_REPEATS} instances. End it sooner.")
        return [] if self.errors else instances

    def _with_later_ones(self, first: Instance, later: list[Instance]) -> list[Instance]:
        instances = [first]
        if self.base and self.cleaned_data.get("scope") == "later":
            when_unclear = self.cleaned_data["when_unclear"]
            for instance in later:
                instances.append(recurrence.changed_alike(instance, self.base, first, when_unclear))
        return instances

    @staticmethod
    def values_of(instance: Instance) -> Values:
        values = dict(vars(instance))
        values["rows"] = [dict(vars(product)) for product in instance.products]
        values["scope"] = "one"
        for period in recurrence.PERIODS:
            interval = getattr(instance, period)
            if interval:
                values[f"{period}_start"] = interval.start
                values[f"{period}_end"] = interval.end
        return values


def _blanks_as_none(values: Values) -> Values:
    normalised = {}
    for name, value in values.items():
        normalised[name] = value or None
    return normalised
