"""Vectors of doubles, for writing an instruction's code as arithmetic."""

from collections.abc import Callable
from typing import Any

Maker = Callable[[], "Lanes"]


def has_wide_registers(context: Any) -> bool:
    """Tell whether the code is for 32 registers of 512 bits, not for 16 of half that."""
    return "+avx512f" in context.codegen().magic_tuple()[2]


class Lanes:
    """A vector in the code that is being built. Python numbers fill every lane."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def load(cls, builder: Any, place: Any, width: int) -> "Lanes":
        """Return the doubles that start at a pointer."""
        from llvmlite import ir

        vector = ir.VectorType(ir.DoubleType(), width)
        return cls(
            builder, builder.load(builder.bitcast(place, vector.as_pointer()), align=8)
        )

    def store(self, place: Any) -> None:
        pointer = self.builder.bitcast(place, self.value.type.as_pointer())
        self.builder.store(self.value, pointer, align=8)

    def filled(self, scalar: Any) -> "Lanes":
        """Return as many lanes of one value, which may be known only at run time."""
        from llvmlite import ir

        vector, whole = self.value.type, ir.IntType(32)
        if not isinstance(scalar, ir.Value):
            return Lanes(self.builder, vector([vector.element(scalar)] * vector.count))
        one = self.builder.insert_element(vector(None), scalar, whole(0))
        first = ir.VectorType(whole, vector.count)(None)
        return Lanes(self.builder, self.builder.shuffle_vector(one, one, first))

    def times_plus(self, factor: Any, addend: Any) -> "Lanes":
        """Return ``self * factor + addend``, fused where the processor can do so."""
        from numba.core import cgutils

        vector = self.value.type
        kind = cgutils.ir.FunctionType(vector, [vector] * 3)
        name = f"llvm.fmuladd.v{vector.count}f64"
        fused = cgutils.get_or_insert_function(self.builder.module, kind, name)
        terms = self.value, self._of(factor), self._of(addend)
        return Lanes(self.builder, self.builder.call(fused, terms))

    def if_below(self, limit: float, then: Any, otherwise: Any) -> "Lanes":
        below = self.builder.fcmp_ordered("<", self.value, self._of(limit))
        chosen = self.builder.select(below, self._of(then), self._of(otherwise))
        return Lanes(self.builder, chosen)

    def by_side(
        self, limit: float, below: "Maker", above: "Maker", mixed: "Maker"
    ) -> "Lanes":
        """Run just one of three pieces of code, by the side of a limit that the lanes are on."""
        from llvmlite import ir

        builder, count = self.builder, self.value.type.count
        sides = builder.fcmp_ordered("<", self.value, self._of(limit))
        bits = builder.bitcast(sides, ir.IntType(count))
        blocks = [builder.append_basic_block() for _ in range(4)]
        switch = builder.switch(bits, blocks[2])
        switch.add_case(bits.type(2**count - 1), blocks[0])
        switch.add_case(bits.type(0), blocks[1])
        with builder.goto_block(blocks[3]):
            chosen = builder.phi(self.value.type)
        for block, make in zip(blocks, (below, above, mixed), strict=False):
            builder.position_at_end(block)
            chosen.add_incoming(make().value, builder.block)
            builder.branch(blocks[3])
        builder.position_at_end(blocks[3])
        return Lanes(builder, chosen)

    def split(self, least_bits: int) -> tuple["Lanes", "Lanes"]:
        """Return a rest and a power of two. The rest is within an octave above a number."""
        from llvmlite import ir

        builder, vector = self.builder, self.value.type
        longs, ints = (ir.VectorType(ir.IntType(n), vector.count) for n in (64, 32))
        bits = builder.bitcast(self.value, longs)
        above = builder.sub(bits, Lanes(builder, bits)._of(least_bits))
        places = Lanes(builder, bits)._of(52)
        power = builder.ashr(above, places)
        rest = builder.bitcast(builder.sub(bits, builder.shl(power, places)), vector)
        power = builder.sitofp(builder.trunc(power, ints), vector)
        return Lanes(builder, rest), Lanes(builder, power)

    def __add__(self, other: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.fadd(self.value, self._of(other)))

    def __sub__(self, other: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.fsub(self.value, self._of(other)))

    def __mul__(self, other: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.fmul(self.value, self._of(other)))

    def __truediv__(self, other: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.fdiv(self.value, self._of(other)))

    def _of(self, other: Any) -> Any:
        return (other if isinstance(other, Lanes) else self.filled(other)).value
