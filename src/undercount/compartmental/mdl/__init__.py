"""MDLInfer and its baseline, BaseInfer (Cui et al. 2025). docs/mdlinfer.md describes them."""
