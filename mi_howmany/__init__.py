"""How many imputations do I need?"""

__version__ = "0.1.0"
