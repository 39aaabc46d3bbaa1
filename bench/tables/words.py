"""What headings call things, and how names are compared and shown."""

import re
import unicodedata
from collections.abc import Sequence
from typing import SupportsInt


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _words(
    "time times timestamp datetime date t ts ds epoch unix unixtime step timestep day hour minute second "
    "seconds sec ms year month week period elapsed when utc zeit zeitstempel datum uhrzeit fecha hora heure "
    "yyyymmdd yyyymmddhh yyyymmddhhmm yyyymm tstamp tijd horodatage jahr"
)
#: These are also what a sensor or a quantity may be called, so they mark a time only as a whole heading.
WEAK_TIME = _words("t ts ds ms sec day hour minute second year month")
DATE = _words("date datetime timestamp datum fecha zeitstempel")
SENSOR = _words(
    "sensor station id node mote moteid device site name location vertex channel series variable tag "
    "meter probe logger sensorid stationid nodeid deviceid siteid code label capteur estacion "
    "stn stations staid entity estacao stazione standort messstelle"
)
VARIABLE = _words(
    "parameter param variable pollutant element metric measurand quantity field datatype analyte "
    "characteristic determinand indicator measurement unit units uom messgrosse parametre parametro"
)
#: Words that may stand beside those of SENSOR and VARIABLE in the heading of a key.
KEY_FILLER = _words("no nr num number unique code name")
IDENTIFIER = _words("id ids uuid fips wban usaf wmo serial poc zip postcode code no nr num")
FLAG = _words("flag flags flg qc qf qaqc qualifier qualifiers attributes qflag mflag sflag")
#: A flag only if it holds a few whole numbers: air quality is a reading.
WEAK_FLAG = _words(
    "quality status qa qn code codes cd valid validity validated approval grade qualitat "
    "estimated error fehler fehlercode qb"
)
PLACE = _words("altitude alt elevation elev height depth x y z level")
PLACE_FILLER = _words("deg degrees dd decimal site station sensor gps wgs utm m ft n e north east of 84 x y")
#: A column with such a heading is never taken for the time, however well it is sorted.
QUANTITY = _words(
    "temp temperature temperatur tair humidity rh pressure level flow speed voltage power energy co2 rain "
    "concentration weight total kwh"
)
VALUE = _words("value values val reading measurement observation result wert messwert valeur valor")
LATITUDE = _words("lat latitude breite breitengrad latitud")
LONGITUDE = _words("lon lng long longitude lange langengrad longitud")
SOURCE = _words("source src from u start origin")
TARGET = _words("target dst dest to v end destination neighbor neighbour")
WEIGHT = _words("weight w strength similarity")
DISTANCE = _words("distance dist length cost km")
COUNTER = _words("id index no nr row record unnamed rec recnbr seq entry")
SUMMARY = _words("total totals sum summe gesamt annual average avg mean median min max count")
HEADING = TIME | SENSOR | VALUE | LATITUDE | LONGITUDE | {"x", "y", "source", "target", "from", "to"}
_CAMEL, _WORD = re.compile(r"(?<=[a-z]{2})(?=[A-Z])"), re.compile(r"[a-z]+|\d+")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[°%\u03bc]\S{0,6}|\w{1,3}/[\w^]{1,4}|utc|[hk]?pa|mbar|pp[mb]|deg ?[cft]?|[mck]?m"
    r"|kwh?|yyyy.*|degrees|volts|sec|ft|nmi|knots|kts?|mph|cfs|psi"
)


def fold(name: str) -> str:
    """The same for names that differ only in case, spacing or the way an accent is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words_of(heading: str) -> list[str]:
    """
    >>> words_of("SensorID (raw)")
    ['sensor', 'id', 'raw']
    """
    spaced = _CAMEL.sub(" ", heading)
    if not spaced.isascii():
        spaced = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return _WORD.findall(spaced.lower())


def is_called(heading: str, vocabulary: frozenset[str]) -> bool:
    """Whether the heading has one of these words, and no number to mark it as one of a series."""
    words = words_of(heading)
    return not vocabulary.isdisjoint(words) and not any(word.isdigit() for word in words)


def is_called_time(heading: str) -> bool:
    bare = re.sub(r"[(\[].*", "", heading)
    return is_called(heading, TIME - WEAK_TIME) or fold(bare) in TIME


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(fold(text)))


def quoted(name: str) -> str:
    """Safe for a terminal, whatever the name holds."""
    return repr(name if len(name) <= 60 else name[:57] + "...")


def counted(count: SupportsInt, one: str, many: str | None = None) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row"), counted(2, "row holds", "rows hold")
    ('1 row', '1,200 rows', '2 rows hold')
    """
    return f"{int(count):,} {one if count == 1 else many or one + 's'}"


def listed(names: Sequence[str], most: int = 10) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest
