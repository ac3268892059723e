"""QSIR (Dandekar et al. 2021), which is a method for the model `qsir`. See docs/quarantine.md."""
