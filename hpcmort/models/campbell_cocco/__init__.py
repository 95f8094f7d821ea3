"""Campbell and Cocco (2015), "A Model of Mortgage Default"."""
