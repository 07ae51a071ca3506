"""Sessions in the forms that other tools and people read: NWB and HTML."""
