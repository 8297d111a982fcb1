"""The DMDATA.JP feed: one or two sockets, and the catch-up behind them."""
