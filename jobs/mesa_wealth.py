"""An agent-based model in Mesa, with named results: parallel-regen run jobs/mesa_wealth.py --replications 200"""

import mesa

import parallel_regen as pr


class Trader(mesa.Agent):
    def __init__(self, model):
        super().__init__(model)
        self.coins = 1

    def give(self, traders):
        if self.coins:
            self.coins -= 1
            self.random.choice(traders).coins += 1


class Economy(mesa.Model):
    """In each step one trader is picked, who gives a coin, if there is one to give, to another picked at random."""

    def __init__(self, traders, rng):
        super().__init__(rng=rng)
        self.traders = [Trader(self) for _ in range(traders)]

    def step(self):
        self.random.choice(self.traders).give(self.traders)


@pr.model(compile=False)
def wealth(rng, traders=20, steps=2000):
    """In the long run all ways to share the coins are equally likely, so (n - 1)/(2n - 1) of n traders have none."""
    economy = Economy(traders, rng)
    for _ in range(steps):
        economy.step()
    coins = economy.agents.get("coins")
    gini = sum(abs(one - other) for one in coins for other in coins) / (2 * traders * sum(coins))
    return {"gini": gini, "penniless": coins.count(0) / traders, "richest": max(coins)}
