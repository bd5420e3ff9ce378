"""How many vectors the processor can hold at once, which sets the size of a kernel's tiles."""

from numba.core import codegen, config

_features = getattr(config, "CPU_FEATURES", None)
# AVX-512 has registers for 32 vectors of eight floats. AVX2 and NEON have room for 8, and a larger
# tile would spill to memory. Numba's cache is keyed on the same features.
HAS_MANY_REGISTERS = "+avx512f" in (
    codegen.get_host_cpu_features() if _features is None else _features
)
