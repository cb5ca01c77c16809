"""Hands a bundle of arrays to a kernel's steps by its address.

Numba passes a named tuple as seven values for each array in it. With dozens of arrays and dozens of
steps, writing out those values takes most of the time that a kernel needs to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Bundle = TypeVar("Bundle")


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(f"Reference({bundle})")

    @property
    def key(self) -> Any:
        return self.bundle


class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        layout = manager.lookup(reference.bundle).get_value_type()
        super().__init__(manager, reference, layout.as_pointer())


class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.bundle.fields, reference.bundle, strict=True)).get(name)


def _load_field(_: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    place = reference.bundle.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, address, 0, place))


def _take_address(typing_context: Any, bundle: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[0] if bundle == types.none else cgutils.alloca_once_value(builder, values[0])

    return (bundle if bundle == types.none else _Reference(bundle))(bundle), generate


register_model(_Reference)(_Address)
infer_getattr(_FieldTypes)
lower_getattr_generic(_Reference)(_load_field)

by_reference = cast(
    Callable[[Bundle], Bundle],
    (lambda bundle: bundle) if numba.config.DISABLE_JIT else intrinsic(_take_address),
)
"""Gives a stand-in whose fields can be read by name until the caller returns. ``None`` stays so."""
