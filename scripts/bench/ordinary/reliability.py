"""A pumping station works while two of its three pumps do, and its controller too."""

from scipy import stats


class Component:
    def __init__(self, name, shape, life, repair):
        self.name = name
        self.shape = shape
        self.life = life
        self.repair = repair
        self.working = True
        self.next_change = self.time_to_failure()

    def time_to_failure(self):
        return stats.weibull_min.rvs(self.shape, scale=self.life)

    def change(self):
        self.working = not self.working
        if self.working:
            self.next_change += self.time_to_failure()
        else:
            self.next_change += stats.lognorm.rvs(0.6, scale=self.repair)


def simulate(years=5, pump_life=3000, pump_repair=120):
    pumps = [Component(f"pump {i + 1}", 1.8, pump_life, pump_repair) for i in range(3)]
    controller = Component("controller", 1.0, 20_000, 24)
    components = [*pumps, controller]
    end = years * 8760
    now = downtime = failures = 0
    while now < end:
        component = min(components, key=lambda c: c.next_change)
        until = min(component.next_change, end)
        if not controller.working or sum(pump.working for pump in pumps) < 2:
            downtime += until - now
        now = until
        if now < end:
            failures += component.working
            component.change()
    return {"availability": 1 - downtime / end, "failures": failures}
