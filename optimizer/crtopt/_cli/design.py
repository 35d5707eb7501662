"""A design from the command line: in the user's own terms, or from a stored result."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from crtopt._cli.console import remark
from crtopt._errors import InputError, unknown_name
from crtopt._output.figures import Dial
from crtopt._rational import Number, amount, common_period, is_phase, positive, ratio, show, whole

_LARGEST_RESULT = 1 << 26


class Terms(NamedTuple):
    """The flags that say what the moduli are."""

    moduli: str | None
    frequency: str | None
    counts: str | None
    constant: str | None

    def are_given(self) -> bool:
        return any(it is not None for it in self)


class Channels(NamedTuple):
    moduli: tuple[Number, ...]
    dials: list[Dial]

    def with_tau(self, tau: object) -> "Channels":
        """Notes which τ were given as shares."""
        from crtopt._analysis.inputs import per_channel

        sizes = (amount(it, "tau") for it in per_channel(tau, len(self.moduli), "tau"))
        pairs = zip(self.dials, sizes, strict=True)
        return self._replace(
            dials=[it._replace(tau_is_share=s.is_share, tau_plus=s.plus) for it, s in pairs]
        )

    def settings(self) -> list[Number]:
        return [dial.setting(m) for dial, m in zip(self.dials, self.moduli, strict=True)]

    def periods(self) -> str | None:
        if self.dials[0].constant is None:
            return None
        return (
            "Periods: "
            f"{', '.join(it.period(m) for it, m in zip(self.dials, self.moduli, strict=True))}."
        )


def read_channels(
    terms: Terms, wraps: bool, *errors: object, is_bare_circle: bool = False
) -> Channels:
    """`errors` are the sizes of error as given. A circle is bare if no length states it."""
    from crtopt._analysis.inputs import check_channel_count, listed, per_channel, read_moduli

    given = {
        name: it
        for name, it in zip(("moduli", "frequency", "count"), terms, strict=False)
        if it is not None
    }
    if len(given) != 1:
        raise InputError(
            "needs exactly one of -m (--moduli), --frequency and --count, got "
            f"{' and '.join(f'--{name}' for name in given) or 'none'}. Try -m 65,120,162."
        )
    ((name, values),) = given.items()
    if (name == "moduli") != (terms.constant is None):
        raise InputError(
            "--constant: goes with --frequency or --count, and they need it: each modulus is "
            "constant / frequency. Try --count 64,63 --constant 360."
        )
    if not wraps and (name != "moduli" or any(map(is_phase, filter(None, errors)))):
        cause = "errors given as angles" if name == "moduli" else f"channels set by {name}"
        remark(
            f"warning: {cause} are phases, whose errors wrap. Without --wrap or --circular, the "
            "answer is too hopeful."
        )
    if name == "moduli":
        moduli = read_moduli(values)
        return Channels(moduli, [Dial()] * len(moduli))
    check_channel_count(len(items := listed(values)), name)
    settings = [positive(it, f"{name}, channel {i}") for i, it in enumerate(items, 1)]
    constants = [
        positive(it, "constant") for it in per_channel(terms.constant, len(items), "constant")
    ]
    moduli = tuple(map(ratio, constants, settings))
    if is_bare_circle and name == "count" and (period := common_period(moduli)) not in constants:
        remark(
            f"warning: these counts repeat every {show(period)}, so that is taken as the circle. "
            f"For a circle of {show(constants[0])}, add -D {show(constants[0])}."
        )
    return Channels(moduli, [Dial(name, constant) for constant in constants])


class Source(NamedTuple):
    """The flags that say which design a decoder is for."""

    terms: Terms
    result: Path | None
    rank: int
    tau: str | None
    sigma: str | None
    length: str | None
    start: str | None
    wrap: bool
    circular: bool
    lose: int | None


class Design(NamedTuple):
    """Keywords that both decoders take, then what only one of them takes."""

    shared: dict[str, Any]
    tau: Any
    sigma: Any
    wrap: bool
    names: list[str]
    is_stored: bool  # it comes from a result, and so has a τ

    def bounded(self, command: str) -> dict[str, Any]:
        if self.tau is None:
            raise InputError(
                f"{command}: needs a design: -m and -t, or --from with a result of `optimize`."
            )
        return self.shared | {"tau": self.tau, "wrap": self.wrap}


def read_design(source: Source, command: str, wraps: bool = False) -> Design:
    """Flags override a stored result. `wraps` is for a command whose errors always do."""
    stored: dict[str, Any] = {}
    if source.result is None and not source.terms.are_given():
        raise InputError(
            f"{command}: needs a design: -m and -t, or --from with a result of `optimize`."
        )
    if source.result is None:
        is_bare = source.circular and source.length is None
        wraps = wraps or source.wrap or source.circular
        stored["moduli"] = read_channels(
            source.terms, wraps, source.tau, source.sigma, is_bare_circle=is_bare
        ).moduli
    elif source.terms.are_given():
        raise InputError(f"{command}: --from and --moduli contradict each other. Keep one.")
    else:
        stored = _stored(source.result, source.rank)
    own = source._asdict()
    merged = stored | {key: it for key, it in own.items() if it is not None and it is not False}
    shared: dict[str, Any] = {
        key: merged[key]
        for key in ("moduli", "length", "start", "circular", "lose")
        if key in merged
    }
    is_wrapped = bool(merged.get("wrap") or merged.get("circular"))
    return Design(
        shared,
        merged.get("tau"),
        merged.get("sigma"),
        is_wrapped,
        merged.get("names", []),
        bool(source.result),
    )


def _stored(result: Path, rank: int) -> dict[str, Any]:
    import crtopt
    from crtopt._files.text import decode_text, read_bytes

    try:
        if result.is_dir():
            content = crtopt.load_run(result).to_json()
        else:
            content = json.loads(decode_text(read_bytes(result, _LARGEST_RESULT), str(result)))
        designs, study = content["designs"], content["exact"]
        best = designs[whole(rank, "--rank", 1, len(designs) or 1) - 1]["exact"]
        return {
            **{key: best.get(key) for key in ("tau", "sigma")},
            **{key: study[key] for key in ("length", "start")},
            **{key: content[key] for key in ("wrap", "circular", "lose") if key in content},
            "moduli": best["moduli"],
            "names": list(map(str, content.get("channels", ()))),
        }
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{result}: holds no design. Give a run folder, or the output of `optimize --json`."
        ) from None


def gathered(lists: list[str] | None) -> list[str] | None:
    """The items of an option that may be given several times."""
    return [item for text in lists for item in text.split(",")] if lists else None


def read_reverse(given: list[str] | None, design: Design) -> list[bool]:
    """Channels by their number, or by their name in a stored result."""
    size, names = len(design.shared["moduli"]), [name.casefold() for name in design.names]
    backwards = []
    for item in map(str.strip, gathered(list(filter(None, given or ()))) or ()):
        if item.casefold() in names and not item.isdecimal():
            backwards.append(names.index(item.casefold()) + 1)
        elif item[:1].isalpha():
            valid = [*design.names, *map(str, range(1, size + 1))]
            raise unknown_name("--reverse", "channel", item, valid)
        else:
            backwards.append(whole(item, "--reverse", 1, size))
    return [i + 1 in backwards for i in range(size)]
