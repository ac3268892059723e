"""Turns a model into machine code, and runs it. `program.Program` is the way in.

`layout` decides what the code must hold, `codegen` writes it as LLVM code, `machine` compiles it, `cache`
keeps it, and `driver` runs it. Samplers call the driver by its address. These terms are used throughout:

- A slot is one entry of the vector of numbers that the code reads: a parameter, the population, an initial
size or the current value of a time-varying parameter. New values need no new code.
- A change writes a new value into a slot at a given time. An integration interval runs between two changes.
- A lane is one position in a SIMD vector. Each lane holds an independent run.
- A direction is one forward-mode derivative (sensitivity). Row 0 of an array holds values, and each further
row their derivatives in one direction.
- A routine is a generated function, and a kernel is the set of routines for one model.
- A flow output is a total over each day, such as new cases. A size output is read at the start of each day.
"""
