"""Small additions to the language that Numba compiles, written with its low-level extension API."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class _Reference(types.Type):
    """The address of a named tuple, whose fields are read as if it were the tuple itself."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        target = reference.target
        if name not in target.fields:
            return None
        field = target[target.fields.index(name)]
        if isinstance(field, types.BaseNamedTuple):
            return _Reference(field)
        return field


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = reference.target[index]
    field_address = cgutils.gep_inbounds(builder, address, 0, index)
    if isinstance(field, types.BaseNamedTuple):
        return field_address
    return impl_ret_borrowed(context, builder, field, _load_unchanging(builder, field_address))


def _load_unchanging(builder: Any, address: Any) -> Any:
    """Tells LLVM that no store changes the value, word by word, so that loops need not read it again."""
    kind = address.type.pointee
    if not hasattr(kind, "elements"):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = kind(None)
    for index in range(len(kind.elements)):
        part = _load_unchanging(builder, cgutils.gep_inbounds(builder, address, 0, index))
        value = builder.insert_value(value, part, index)
    return value


@intrinsic
def _by_reference(typing_context: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(value)(value), lower


@intrinsic
def _at(typing_context: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], index, types.uint64)

    return types.uint64(index), lower


def _function_attribute(text: str) -> Any:
    @intrinsic
    def add(typing_context: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # llvmlite's own `add` knows no attribute that has a value.
            with suppress(TypeError):
                set.add(builder.function.attributes, text)
            return context.get_dummy_value()

        return types.none(), lower

    return add


def _typed_as_identity(function: Any) -> Callable[[T], T]:
    return function


# Numba passes a tuple of arrays as seven or more words for each, so calls are slow to compile and to run.
# This passes one address instead. Only a function that calls `never_inlined`, and those that it calls, may
# read the fields: in the caller, LLVM could move the reads above the tuple's making.
by_reference = _typed_as_identity(_by_reference)

# An index that is known not to be negative, which spares each access the check.
at: Callable[[Any], int] = _at

# Called in a function, this keeps it apart from its callers.
never_inlined: Callable[[], None] = _function_attribute("noinline")

# And this lets its loops use the widest vectors. On Intel's processors, LLVM would take half the width.
widest_vectors: Callable[[], None] = _function_attribute('"prefer-vector-width"="512"')
