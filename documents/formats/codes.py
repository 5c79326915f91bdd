"""The codes of ENTSO-E code list 95, with titles for the ones that users meet."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class CodeList:
    name: str
    codes: frozenset[str]
    titles: Mapping[str, str] = field(default_factory=dict)
    # This maps a code to the other titles in use for it, separated by commas.
    spellings: Mapping[str, str] = field(default_factory=dict)

    def __contains__(self, code: object) -> bool:
        return code in self.codes

    def title(self, code: str) -> str:
        return self.titles.get(code) or f"{self.name.capitalize()} {code}"

    def describe(self, code: str) -> str:
        """Return the code with its title, for messages: `A53 (Planned maintenance)`."""
        title = self.titles.get(code)
        return f"{code} ({title})" if title else code

    def find(self, text: str) -> str | None:
        """Return the code that a typed code or title means, in any letter case, or None."""
        wanted = " ".join(text.split()).casefold()
        if wanted.upper() in self.codes:
            return wanted.upper()
        for code, title in self.titles.items():
            if wanted in (title.casefold(), *self.spellings.get(code, "").casefold().split(", ")):
                return code if wanted else None
        return None


def _codes(spans: str) -> frozenset[str]:
    """Expand a list of codes and ranges, such as `A01-A03 WK`, into a set of codes."""
    codes = set()
    for span in spans.split():
        first, _, last = span.partition("-")
        if last:
            letter = first[0]
            for number in range(int(first[1:]), int(last[1:]) + 1):
                codes.add(f"{letter}{number:02}")
        else:
            codes.add(first)
    return frozenset(codes)


def _titles(table: str) -> dict[str, str]:
    """Parse text such as `A01 Tie line; A02 Line` into titles by code."""
    titles = {}
    for entry in table.split(";"):
        code, *words = entry.split()
        titles[code] = " ".join(words)
    return titles


DOCUMENT_TYPES = CodeList(
    "document type",
    _codes("A01-A28 A30-A99 B01-B52"),
    _titles("""
        A25 Allocation result; A26 Capacity; A31 Agreed capacity; A34 Escalation;
        A35 Trouble shooting; A44 Prices; A51 Allocation configuration;
        A61 Estimated net transfer capacity; A63 Redispatch; A65 System load;
        A68 Installed generation; A69 Wind and solar forecast; A71 Generation forecast;
        A73 Actual generation; A75 Actual generation by type; A76 Consumption unit outage;
        A77 Production unit outage; A78 Transmission outage; A79 Offshore grid outage;
        A80 Generation unit outage; A85 Imbalance prices; A90 Network expansion or dismantling;
        A91 Countertrading; A92 Congestion costs; A93 DC link capacity;
        A94 Allocations with third countries; A95 Unit configuration;
        B07 Critical network elements; B33 Published offered capacity;
        B47 Other market information
    """),
)
BUSINESS_TYPES = CodeList(
    "business type",
    _codes("A01-A38 A40-A99 B01-B99 C01-C96"),
    _titles("""
        A29 Already allocated capacity; A31 Offered capacity; A34 Capacity rights;
        A43 Requested capacity; A46 Redispatch; A53 Planned maintenance; A54 Forced outage;
        A85 Internal redispatch; B01 Network expansion; B02 Network dismantling;
        B03 Countertrading; B04 Total congestion costs; B05 Allocated capacity;
        B06 DC link constraint; B07 Auction revenue; B08 Total nominated capacity;
        B09 Net position; B10 Congestion income; B11 Production unit;
        B40 Network element constraint
    """),
)
RESOURCE_TYPES = CodeList(
    "resource type",
    _codes("A01-A14 B01-B76"),
    _titles("""
        A01 Tie line; A02 Line; A03 Resource object; A04 Generation; A05 Load;
        A06 Phase-shifting transformer; A07 Circuit breaker; A08 Busbar; A09 Capacitor;
        A10 Inductor; A11 Power plant connection; A12 FACTS; A13 Production unit;
        A14 Internal tie line; B01 Biomass; B02 Lignite; B03 Coal-derived gas; B04 Gas;
        B05 Hard coal; B06 Oil; B07 Oil shale; B08 Peat; B09 Geothermal; B10 Pumped storage;
        B11 Run-of-river hydro; B12 Reservoir hydro; B13 Marine; B14 Nuclear;
        B15 Other renewable; B16 Solar; B17 Waste; B18 Offshore wind; B19 Onshore wind;
        B20 Other; B21 AC link; B22 DC link; B23 Substation; B24 Transformer;
        B25 Energy storage; B26 Demand-side response; B27 Dispatchable hydro;
        B28 Photovoltaic solar; B29 Concentrated solar; B30 Wind; B31 Hydro;
        B32 Mixed pumped storage; B33 Tidal; B34 Wave; B35 Marine currents; B36 Marine pressure;
        B37 Thermal; B38 Combined-cycle gas turbine; B39 Back-pressure steam turbine;
        B40 Condensing steam turbine; B41 Gas turbine with heat recovery;
        B42 Combustion engine; B43 Micro-turbine; B44 Stirling engine; B45 Fuel cell;
        B46 Steam engine; B47 Organic Rankine cycle; B48 Gas turbine without heat recovery;
        B49 Heavy-water reactor; B50 Light-water reactor; B51 Breeder reactor;
        B52 Graphite reactor; B53 Temporary energy storage; B54 Permanent energy storage;
        B55 Vehicle battery; B56 Heat pump; B57 Electrical heat pump; B58 Absorption heat pump;
        B59 Auxiliary power unit; B60 Electrolysis; B61 Low-temperature electrolysis;
        B62 Low-temperature electrolysis, main product; B63 High-temperature electrolysis;
        B64 Steam methane reforming; B65 Steam methane reforming without carbon capture;
        B66 Steam methane reforming with carbon capture;
        B67 Steam methane reforming with carbon capture, main product; B68 Partial oxidation;
        B69 Autothermal reforming; B70 Methanol reforming; B71 Ammonia reforming;
        B72 Ammonia gasification; B73 Chlor-alkali electrolysis;
        B74 Chlor-alkali electrolysis, by-product; B75 AC/DC converter; B76 Converter
    """),
    _titles("""
        B02 Fossil brown coal/lignite, Brown coal; B03 Fossil coal-derived gas;
        B04 Fossil gas, Natural gas; B05 Fossil hard coal; B06 Fossil oil; B07 Fossil oil shale;
        B08 Fossil peat;
        B10 Hydro pumped storage, Hydro-electric pure pumped storage head installation;
        B11 Hydro run-of-river and poundage, Hydro run-of-river and pondage, Run-of-river,
        Run-of-river and poundage, Run-of-river and pondage, Pondage, Poundage,
        Hydro run-of-river head installation;
        B12 Hydro water reservoir, Hydro-electric storage head installation;
        B13 Marine unspecified; B14 Nuclear unspecified; B16 Solar unspecified; B18 Wind offshore;
        B19 Wind onshore; B20 Other unspecified; B25 Battery
    """),
)
REASONS = CodeList(
    "reason",
    _codes("999 A01-A10 A20-A30 A41-A99 B01-B85"),
    _titles("""
        A91 Expected document not received; A92 Delayed, with an expected time;
        A93 Delayed, with no expected time; A95 Complementary information;
        A96 Technical constraint; A97 Force majeure curtailment;
        A98 Network security curtailment; B18 Failure; B19 Foreseen maintenance; B20 Shutdown;
        B22 System regulation; B23 Frequency regulation; B24 Load flow overload;
        B25 Voltage level adjustment; B26 Emergency curtailment
    """),
)
ROLES = CodeList(
    "market role",
    _codes("A01-A60 WK"),
    _titles("""
        A04 System operator; A07 Transmission capacity allocator;
        A20 Party connected to the grid; A32 Market information aggregator;
        A33 Information receiver; A39 Data provider
    """),
)
PROCESS_TYPES = CodeList(
    "process type",
    _codes("A01-A75"),
    _titles(
        "A07 Capacity allocation; A16 Realised; A26 Outage information; A35 Network information; "
        "A36 Creation; A37 Modification; A39 Synchronisation"
    ),
)
STATUSES = CodeList(
    "status", _codes("A01-A76"), _titles("A05 Active; A09 Cancelled; A13 Withdrawn")
)
CURVE_TYPES = CodeList(
    "curve type", _codes("A01-A05"), _titles("A01 Fixed blocks; A02 Points; A03 Variable blocks")
)
UNITS = CodeList(
    "unit",
    _codes("""
        A59 A90 A97 AMP C62 CEL D54 DD E08 GWH HMQ HTZ KEL KMT KVR KVT KWH KWT MAH MAR MAW MIN
        MMT MQS MTQ MTR MTS MTZ MVA MWH P1 SEC WTT
    """),
    _titles("MAW MW; MWH MWh"),
)
CODING_SCHEMES = CodeList(
    "coding scheme",
    _codes("""
        A01-A03 A10 NAD NAL NAM NAT NAZ NBA NBE NBG NCH NCS NCY NCZ NDE NDK NEE NES NFI NFR NGB
        NGE NGI NGR NHR NHU NIE NIT NKG NKZ NLI NLT NLU NLV NMA NMD NMK NNL NNN NNO NPL NPT NRO
        NRU NSE NSI NSK NTR NUA
    """),
)
DIRECTIONS = CodeList(
    "direction", _codes("A01-A04"), _titles("A01 Up; A02 Down; A03 Up and down; A04 Stable")
)
CURRENCIES = CodeList(
    "currency",
    _codes("""
        BAM BGN CHF CZK DKK EUR GBP HRK HUF ISK LEK LTL MKD NOK PLN RON RSD SAR SEK SKK TRY UAH USD
    """),
)
ANALOG_TYPES = CodeList("measurement type", _codes("A01-A42"))
UNIT_SYMBOLS = CodeList("unit symbol", _codes("AMP C62 DD GKH HTZ KVT MAR MAW MVA OHM P1"))
AUCTION_TYPES = CodeList(
    "auction type",
    _codes("A01-A08"),
    _titles("""
        A01 Implicit; A02 Explicit; A03 Rule-based; A04 Mixed; A05 Explicit, split;
        A06 Shadow auction; A07 Flow-based; A08 Continuous
    """),
)
# The allocation guide has A05, which the code list lacks.
ALLOCATION_MODES = CodeList(
    "allocation mode",
    _codes("A01-A05"),
    _titles("""
        A01 Auction, then pro rata; A02 Auction, then first come first served;
        A03 First come first served; A04 Pro rata; A05 Continuous
    """),
)
CATEGORIES = CodeList(
    "category", _codes("A01-A04"), _titles("A01 Base; A02 Peak; A03 Off-peak; A04 Hourly")
)
CONTRACT_TYPES = CodeList(
    "contract type",
    _codes("A01-A16"),
    _titles("""
        A01 Daily; A02 Weekly; A03 Monthly; A04 Yearly; A05 Total; A06 Long-term; A07 Intraday;
        A08 Quarterly; A09 Half-yearly; A10 Multi-year; A11 Intraday balancing;
        A12 Historical; A13 Hourly; A14 First intraday auction; A15 Second intraday auction;
        A16 Third intraday auction
    """),
)
INDICATORS = CodeList("yes or no", _codes("A01 A02"), _titles("A01 Yes; A02 No"))
CLASSIFICATIONS = CodeList("classification", _codes("A01 A02"))
TIMEFRAMES = CodeList("timeframe", _codes("A01-A46"))
# These senders have a name even where the operator has given them none.
KNOWN_SENDERS = {"10X1001A1001A450": "ENTSO-E Transparency Platform"}
