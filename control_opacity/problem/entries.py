"""Every spelling of a set of free entries, read into one boolean array."""

import reprlib
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from .._typing import Array
from ..plant import BLOCKS, Plant, Signals, block_slices
from ..warning import warn
from .checks import flags, is_dict
from .labelled import by_label, check_unmasked, is_labelled

#: An error message lists no more labels than fit on a line or two.
LABELS_SHOWN = 12

_ENTRY = "(block, rows, columns), such as ('A', 0, 2)"


def default_mask(plant: Plant) -> str:
    """Return the blocks that may change if the user names none. A D that is zero stays so."""
    return "ABCD" if plant.block("D").any() else "ABC"


def free_entries(mask: Any, plant: Plant) -> Array:
    """Return which entries of the system matrix the mask frees."""
    if mask is None:
        mask = default_mask(plant)
    if isinstance(mask, str):
        if mask.lower() == "nonzero":
            return plant.S != 0
        if not set(mask.upper()) <= set(BLOCKS):
            raise ValueError(f"unknown mask {mask!r}; pass 'nonzero', or block letters from 'ABCD' such as 'AC'")
        mask = dict.fromkeys(mask, True)
    if is_dict(mask):
        return _from_blocks(mask, plant)
    if not (scipy.sparse.issparse(mask) or hasattr(mask, "__array__")):
        if not isinstance(mask, Iterable):
            raise TypeError(
                f"mask cannot be of type {type(mask).__name__}; pass block letters such as 'AC', a 0/1 array, "
                f"a dict of blocks, a list of {_ENTRY}, a Structured or an Affine"
            )
        mask = list(mask)
        if _starts_with_text(mask):
            return _from_entries([mask], plant)
        if not mask or any(map(_starts_with_text, mask)):
            return _from_entries(mask, plant)
    hint = f", that of [[A, B], [C, D]]; for one block pass {{'A': array}}, and for single entries a list of {_ENTRY}"
    return flags(by_label(mask, "mask", *plant.labels), "mask", plant.S.shape, hint)


def _starts_with_text(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) > 0 and isinstance(item[0], str)


def block_name(name: Any, where: str = "the mask") -> str:
    """Return the letter of a block, in upper case."""
    if not isinstance(name, str) or name.upper() not in tuple(BLOCKS):
        raise ValueError(f"unknown block {name!r} in {where}; name one of 'A', 'B', 'C' and 'D'")
    return name.upper()


def _from_blocks(blocks: Mapping[Any, Any], plant: Plant) -> Array:
    free = np.zeros(plant.S.shape, bool)
    for name, value in blocks.items():
        block = free[block_slices(block_name(name), plant.n)]
        if isinstance(value, Integral | np.bool_) and value in (0, 1):
            block |= bool(value)
        else:
            argument = f"mask[{name!r}]"
            value = by_label(value, argument, *plant.block_labels(block_name(name)))
            block |= flags(value, argument, block.shape, "; or pass True for the whole block")
    return free


def _from_entries(entries: list[Any], plant: Plant) -> Array:
    free = np.zeros(plant.S.shape, bool)
    for entry in entries:
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise ValueError(f"mask entry {entry!r} must be {_ENTRY}; whole blocks go in one string, such as 'AC'")
        name = block_name(entry[0])
        try:
            rows, columns = map(positions, entry[1:], plant.axes(name))
        except (TypeError, ValueError) as error:
            letters = all(isinstance(item, str) and item in tuple(BLOCKS) for item in entry)
            hint = f"; for the whole blocks pass {''.join(entry)!r}" if letters else ""
            raise type(error)(f"mask entry {tuple(entry)!r}: {error}{hint}") from None
        for selector, signals in zip(entry[1:], plant.axes(name)):
            _warn_of_flags(selector, signals, f"mask entry of {name}")
        free[block_slices(name, plant.n)][np.ix_(rows, columns)] = True
    return free


def chosen(selector: Any, signals: Signals, name: str) -> Array:
    """Return for each signal whether the argument of this name selects it. An empty list selects none."""
    selected = np.zeros(signals.size, bool)
    selector = _plain(selector)
    if isinstance(selector, list | tuple | range | set) and not selector:
        return selected
    try:
        selected[positions(selector, signals)] = True
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None
    _warn_of_flags(selector, signals, name)
    return selected


def integer_for_each(selector: Any, signals: Signals) -> list[int] | None:
    """Return a list that has one integer for each signal, and so may not be meant as indices. Else return None."""
    items = _plain(selector)
    if not isinstance(items, list | tuple) or len(items) != signals.size or len(items) < 2:
        return None
    return [int(item) for item in items] if all(isinstance(item, Integral) for item in items) else None


def _warn_of_flags(selector: Any, signals: Signals, name: str) -> None:
    """Warn if indices look like a flag for each signal. The list [0, 1] is too usual as indices to count."""
    items = integer_for_each(selector, signals)
    if items is not None and set(items) <= {0, 1} and items != [0, 1]:
        warn(
            f"{name}: {reprlib.repr(items)} is read as indices, and selects the {signals.kind}s {sorted(set(items))}. "
            f"If it holds a flag for each {signals.kind}, pass the indices of its ones: "
            f"{np.flatnonzero(items).tolist()}."
        )


def _plain(selector: Any) -> Any:
    """Return an array or an index of pandas as a list. A Series is left alone, as its labels may be what counts."""
    check_unmasked(selector, "the selection")
    return selector.tolist() if hasattr(selector, "tolist") and not is_labelled(selector) else selector


def positions(selector: Any, signals: Signals) -> list[int]:
    """Return the positions that an index, a label, a slice or a list of them names."""
    kind = signals.kind
    size = signals.size
    selector = _plain(selector)
    if isinstance(selector, str):
        return [_labelled(selector, signals)]
    if isinstance(selector, Integral) and not isinstance(selector, bool):
        if not -size <= int(selector) < size:
            raise ValueError(f"index {selector} is out of range for {size} {kind}(s); indices count from 0")
        return [int(selector) % size]
    if isinstance(selector, slice):
        if isinstance(selector.start, str) or isinstance(selector.stop, str):
            raise TypeError(f"a slice takes indices, not labels; pass a list of {kind} labels")
        found = list(range(size)[selector])
    elif isinstance(selector, list | tuple | range | set):
        found = [position for item in selector for position in positions(item, signals)]
    else:
        raise TypeError(
            f"{selector!r} names no {kind}; pass an integer index, a label, a list of them, "
            "or a slice, such as slice(None) for all"
        )
    if not found:
        raise ValueError(f"{selector!r} selects none of the {size} {kind}(s); select some, or drop this entry")
    return found


def _labelled(label: str, signals: Signals) -> int:
    if signals.repeated:
        raise ValueError(f"the system repeats one of its {signals.kind} labels, so pass an index in place of {label!r}")
    if label not in signals.positions:
        known = ", ".join(map(repr, signals.labels[:LABELS_SHOWN]))
        if signals.size > LABELS_SHOWN:
            known += ", ..."
        raise ValueError(f"unknown {signals.kind} label {label!r}; pass an index or one of [{known}]")
    return signals.positions[label]
