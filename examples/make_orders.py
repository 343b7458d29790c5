"""Write orders.csv: a simulated switchback of one week, with a coin for each hour.

The treatment raises an order's value by 1, and by 3 more for prime members. Run it from the
checkout's root, as ``python -m examples.make_orders``.
"""

from pathlib import Path

from validation.studies.switchbacks import Market, orders

if __name__ == "__main__":
    log = orders(0, Market(modified=True))[0].drop(columns="region")
    log = log.rename(columns={"y": "value"}).round({"basket": 2, "value": 2})
    log.to_csv(Path(__file__).with_name("orders.csv"), index=False)
