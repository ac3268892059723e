"""Writes a model's routines as LLVM code. It is imported only when they are not in the cache."""
