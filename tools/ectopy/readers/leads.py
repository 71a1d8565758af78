"""What the name of a channel says of it."""

import re
from collections.abc import Sequence

from ectopy.errors import EctopyError
from ectopy.readers.units import millivolts_in_name

MAX_CHANNELS = 1024

Lead = str | int | None  # a name, an index from zero, or the default

_LISTED = 16
_UNIT = re.compile(r"[(\[].*?[)\]]|[_ /]+[munµμ]?v$")
_ECG_WORD = re.compile(r"e[ck]g|e[lc]+e[ck]tro[ck]ardio\w*|экг|心电|心電")
_LEAD_WORD = re.compile(r"lead|ableitung|d[eé]riva(?:tion|ci[oó]n|zione)")
_LEAD_II = re.compile(r"(?:ml|d)?ii|ml2")
_ELECTRODES_OF_II = re.compile(r"(?<![a-z])ll[-_ ]?ra(?![a-z])", re.IGNORECASE)
_OTHER_LEAD = re.compile(r"(?:ml|d)?(?:i|iii)|av[rlf]|m?v[1-9]?r?|mcl\d?|c[mcs]\d")
_NOT_ECG = re.compile(
    r"(?<![a-z])(?:"
    r"(?:ee|eo|em|pp|pc)g|eda|gsr|resp[a-z]*|pleth|spo2|sao2|abp|art|bp|cvp|pap|co2|temp[a-z]*"
    r"|acc(?:el[a-z]*)?[xyz]?|gyr[a-z]*|[ag][xyz]|(?:ecgto)?hrv?|bpm|heart ?rate"
    r"|pulse|rri?|ibi|(?:vsense)?batt(?:ery)?|marker|label|class|annotations?|events?|status"
    r"|quality|trigger|peaks?|lo|leads? ?off"
    r")(?![a-z])"
)


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise EctopyError(
            f"there are {count:,} channels, and the limit is {MAX_CHANNELS:,}; "
            "save the ECG on its own, with one sample a row"
        )


def is_other_signal(name: str) -> bool:
    """Whether the name says that this is something else, such as a heart rate."""
    return _NOT_ECG.search(name.lower().replace("_", " ")) is not None


def is_ecg(name: str) -> bool:
    text = name.lower()
    return not is_other_signal(name) and bool(
        _ECG_WORD.search(text)
        or _LEAD_WORD.search(text)
        or _LEAD_II.fullmatch(_bare(name))
        or _OTHER_LEAD.fullmatch(_bare(name))
    )


def is_lead_ii(name: str) -> bool:
    return is_ecg(name) and bool(_LEAD_II.fullmatch(_bare(name)) or _ELECTRODES_OF_II.search(name))


def possible_leads(names: Sequence[str], lead: Lead) -> list[int]:
    """The channel that was asked for, else the ECGs, else any that may be one.

    Lead II comes first, and a calibrated channel before a raw one.
    """
    if not names:
        raise EctopyError("the recording holds no signals")
    check_channel_count(len(names))
    if lead is not None:
        return [_requested(names, lead)]
    ecgs = [index for index, name in enumerate(names) if is_ecg(name)]
    ecgs.sort(key=lambda at: (not is_lead_ii(names[at]), not millivolts_in_name(names[at])))
    if possible := ecgs or [at for at, name in enumerate(names) if not is_other_signal(name)]:
        return possible
    raise no_ecg_error(names)


def option(names: Sequence[str], index: int) -> str:
    """What to type to choose a channel: its name, unless a shell or --lead would misread that."""
    for spelling in (names[index], _UNIT.sub("", names[index]).strip()):
        if re.fullmatch(r"[^\W\d][-\w.]*", spelling) and _find(names, spelling) == index:
            return f"--lead {spelling}"
    return f"--lead {index}"


def no_ecg_error(names: Sequence[str]) -> EctopyError:
    return EctopyError(f"no channel is plainly an ECG; name one with --lead: {_listing(names)}")


def _requested(names: Sequence[str], lead: str | int) -> int:
    if (index := _find(names, lead)) is None:
        raise EctopyError(f"there is no lead {str(lead).strip()!r}; --lead takes {_listing(names)}")
    return index


def _find(names: Sequence[str], lead: str | int) -> int | None:
    wanted = str(lead).strip()
    if isinstance(lead, str) and lead in names:
        return names.index(lead)
    if wanted.isdecimal() and len(wanted) < 10:
        if int(wanted) < len(names):
            return int(wanted)
    else:
        for spelling in (str.casefold, _without_unit, _bare):
            spelt = [spelling(name) for name in names]
            if spelling(wanted) and spelling(wanted) in spelt and not wanted.startswith("-"):
                return spelt.index(spelling(wanted))
    return None


def _without_unit(name: str) -> str:
    return _UNIT.sub("", name.lower()).strip()


def _bare(name: str) -> str:
    """'ii' for each of 'II', 'ECG II' and 'Lead_II (mV)'."""
    return re.sub(r"[\W_]", "", _LEAD_WORD.sub("", _ECG_WORD.sub("", _without_unit(name))))


def _listing(names: Sequence[str]) -> str:
    listed = ", ".join(f"{index} ({name[:40]})" for index, name in enumerate(names[:_LISTED]))
    return listed + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")
