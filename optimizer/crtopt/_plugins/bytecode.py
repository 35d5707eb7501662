"""What the compiled code of a caller's objective shows without being run."""

import dis
import functools
import inspect
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from types import CodeType, FunctionType
from typing import Any

_BESIDE_TAU = frozenset(("moduli", "sigma", "effort", "parts", "shared"))  # of a Candidate
_UNCHANGING = (bool, int, float, complex, str, bytes, Fraction, Decimal, type(None))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _steps(function: FunctionType) -> list[dis.Instruction]:
    return [step for code in _nested(function.__code__) for step in dis.get_instructions(code)]


def _visible(function: FunctionType) -> dict[str, Any]:
    """The global and enclosing names that it reads and never sets."""
    steps = _steps(function)
    found = {
        s.argval: function.__globals__.get(s.argval) for s in steps if s.opname == "LOAD_GLOBAL"
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    stored = {s.argval for s in steps if s.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    return {name: value for name, value in found.items() if name not in stored}


def behaviour(own: Any, seen: tuple[int, ...] = ()) -> Any:
    """Plain data that changes with the code, with that of its helpers, and with its constants.

    Lists and other things that can change do not count, since they may only be a cache.
    """
    if isinstance(own, _UNCHANGING) or id(own) in seen:
        return own if isinstance(own, _UNCHANGING) else None

    def of(*parts: Any) -> list[Any]:
        return [behaviour(part, (*seen, id(own))) for part in parts]

    if isinstance(own, tuple | frozenset):
        return of(*own) if isinstance(own, tuple) else sorted(map(repr, of(*own)))
    if isinstance(own, CodeType):
        return own.co_code, own.co_names, of(own.co_consts)
    if isinstance(own, functools.partial):
        return of(own.func, own.args, tuple(own.keywords.items()))
    if isinstance(own, FunctionType):
        helpers = (
            (name, value)
            for name, value in _visible(own).items()
            if not callable(value) or getattr(value, "__module__", None) == own.__module__
        )
        defaults = own.__defaults__, tuple((own.__kwdefaults__ or {}).items())
        return of(own.__code__, defaults, tuple(helpers))
    if isinstance(own, type):
        bases = (base for base in own.__mro__ if base.__module__ == own.__module__)
        members = (item for base in bases for item in vars(base).items())
        return of(*(item for item in members if item[0] not in ("__firstlineno__", "__module__")))
    if inner := getattr(own, "__func__", None) or getattr(own, "__wrapped__", None):
        return of(inner)
    return of(type(own)) if callable(own) else None


def may_read_tau(function: Any, place: int = 0, seen: tuple[Any, ...] = ()) -> bool:
    """False only if the design, its argument at this place, is sure to be used for other things.

    That is: for its other attributes, or as the only argument of a helper that does the same.
    """
    if isinstance(function, functools.partial):
        return may_read_tau(function.func, place + len(function.args), seen)
    if inspect.ismethod(function):
        return may_read_tau(function.__func__, place + 1, seen)
    if not isinstance(function, FunctionType):
        call = (
            None
            if isinstance(function, type)
            else inspect.getattr_static(function, "__call__", None)
        )
        return not isinstance(call, FunctionType) or may_read_tau(call, place + 1, seen)
    code, visible = function.__code__, _visible(function)
    if place >= code.co_argcount or function in seen or visible.keys() & {"locals", "vars", "eval"}:
        return True
    steps = [step for step in _steps(function) if step.opname not in ("PUSH_NULL", "EXTENDED_ARG")]
    for before, step, after in zip([None, *steps], steps, [*steps[1:], None], strict=False):
        names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        is_load = "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF"
        if not is_load or code.co_varnames[place] not in names or not before or not after:
            continue
        if (
            names[-1] == code.co_varnames[place]
            and after.argval in _BESIDE_TAU
            and "LOAD_ATTR" in after.opname
        ):
            continue
        is_call = before.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and "CALL" in after.opname
        if not is_call or may_read_tau(visible.get(before.argval), 0, (*seen, function)):
            return True
    return False
