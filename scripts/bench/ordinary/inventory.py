"""A year of a shop's stock under an (s, S) policy, with uncertain demand and lead times."""

import statistics

import numpy as np

HOLDING_COST = 0.05
ORDER_COST = 40
LOST_SALE_COST = 6
WEEKDAY_FACTOR = [0.8, 0.8, 0.9, 1.0, 1.3, 1.6, 0.6]


def simulate(reorder_at=60, order_up_to=180, demand=12, days=365):
    stock = order_up_to
    orders = []
    costs = {"holding": 0, "ordering": 0, "shortage": 0}
    levels = []
    sold = lost = 0
    for day in range(days):
        stock += sum(order["quantity"] for order in orders if order["due"] == day)
        orders = [order for order in orders if order["due"] > day]

        wanted = np.random.poisson(demand * WEEKDAY_FACTOR[day % 7])
        sales = min(stock, wanted)
        stock -= sales
        sold += sales
        lost += wanted - sales

        position = stock + sum(order["quantity"] for order in orders)
        if position <= reorder_at:
            lead_time = np.random.choice([2, 3, 5, 8], p=[0.3, 0.4, 0.2, 0.1])
            orders.append({"due": day + lead_time, "quantity": order_up_to - position})
            costs["ordering"] += ORDER_COST
        costs["holding"] += HOLDING_COST * stock
        costs["shortage"] += LOST_SALE_COST * (wanted - sales)
        levels.append(stock)
    return {"cost": sum(costs.values()), "fill_rate": sold / (sold + lost), "stock": statistics.mean(levels)}
