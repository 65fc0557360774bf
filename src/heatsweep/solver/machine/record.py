"""Hands a class of arrays and numbers to the kernels as one pointer.

A tuple of arrays would be copied, and each array reference-counted, on every call; that costs
more than a time step on a small grid. The class's annotations say what each attribute is.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from heatsweep.solver.machine.internals import AttributeTemplate, configured
from heatsweep.solver.machine.lanes import FieldType, LanesType, spread

Integers: TypeAlias = Any  # an array that all lanes share
Numbers: TypeAlias = Any

# No fast-math: NaN and infinity must survive, and a case must not depend on its neighbours.
_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Any, **options: Any) -> Any:
    with configured():
        return njit(**_OPTIONS, **options)(function)


def inlined(function: Any) -> Any:
    return kernel(function, forceinline=True)


_WORD = ir.IntType(64)


class RecordType(types.Type):
    def __init__(self, layout: tuple[tuple[str, str], ...], width: int) -> None:
        self.layout, self.width = layout, width
        super().__init__(f"Record{width}")

    def member(self, name: str) -> Any:
        return {
            "int": types.int64,
            "bool": types.boolean,
            "float": types.float64,
            "Integers": types.CPointer(types.int64),
            "Numbers": types.CPointer(types.float64),
            "Field": FieldType(self.width),
            "Lanes": LanesType(self.width),
        }[dict(self.layout)[name]]

    def word(self, builder: Any, record: Any, name: str) -> Any:
        index = [member for member, _ in self.layout].index(name)
        word = builder.load(builder.gep(record, [_WORD(index)]))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _RecordAttributes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.member(name)


@lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, value: Any, name: str) -> Any:
    word, kind = record.word(builder, value, name), record.member(name)
    in_llvm = context.get_value_type(kind)
    if isinstance(kind, LanesType):
        return builder.load(builder.inttoptr(word, in_llvm.as_pointer()), align=8)
    if isinstance(kind, types.Boolean):
        return builder.trunc(word, in_llvm)
    is_number = isinstance(kind, types.Number)
    return builder.bitcast(word, in_llvm) if is_number else builder.inttoptr(word, in_llvm)


@lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record, given = signature.args
    value = spread(context, builder, args[1], given, record.member(name))
    address = builder.inttoptr(record.word(builder, args[0], name), value.type.as_pointer())
    builder.store(value, address, align=8)


def record_type(cls: type, width: int) -> RecordType:
    return RecordType(tuple(cls.__annotations__.items()), width)


def opener(cls: type, width: int) -> Any:
    """The kernel function that turns `pack(instance)` back into the instance."""
    kind = record_type(cls, width)

    def open_record(context: Any, words: Any) -> Any:
        return kind(
            words
        ), lambda c, builder, _, args: c.make_array(words)(c, builder, args[0]).data

    return intrinsic(open_record)


def pack(instance: Any) -> np.ndarray:
    """A word for each attribute. The instance must outlive its use, as it owns the arrays."""
    words = []
    for name, kind in type(instance).__annotations__.items():
        value = getattr(instance, name)
        if kind == "float":
            value = np.float64(value).view(np.int64)
        elif kind not in ("int", "bool"):
            assert value.flags.c_contiguous, name
            assert value.dtype == (np.int64 if kind == "Integers" else np.float64), name
            value = value.__array_interface__["data"][0]
        words.append(int(value))
    return np.array(words, dtype=np.int64)


@intrinsic
def call(
    context: Any, function: Any, rows: Any, values: Any, knots: Any, inputs: Any, outputs: Any
) -> Any:
    """Run a compiled formula: see `codegen` for the arguments."""

    def emit(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        fields = [builder.extract_value(args[4], n) for n in range(3)]
        fields += [builder.extract_value(args[5], n) for n in range(2)]
        passed = [*args[1:4], *fields]
        kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in passed])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), passed)
        return _.get_dummy_value()

    return types.none(types.int64, types.int64, values, knots, inputs, outputs), emit
