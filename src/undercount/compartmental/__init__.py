"""What a compartmental model implies: fits, simulations, scenarios and the published methods.

It returns typed results, opens no file and words nothing.
"""
