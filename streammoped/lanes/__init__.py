"""SIMD (single instruction, multiple data) operations for numba kernels.

A SIMD *vector* holds several numbers, and one processor instruction acts on all of them at once. A *lane* is one
position in a vector. Most kernels put one channel in each lane, and so process ``LANES`` channels at a time. Arithmetic
in one lane never depends on the other lanes; only reductions, such as ``total``, combine them.

The vectors are explicit because loops over a few channels are too short for the compiler's automatic vectoriser. LLVM
translates them into the instructions that the processor has.

- ``vector``: the vector types and their arithmetic.
- ``memory``: loads and stores by array index.
- ``addresses``: loads, stores and searches by raw address, for the MOPED engine.
- ``fourier``, ``logarithm`` and ``sorting``: algorithms that work on each lane separately.
"""
