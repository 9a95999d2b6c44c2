"""An M/M/1 queue in Ciw: parallel-regen run jobs/ciw_queue.py:queue --precision 5%"""

import ciw

import parallel_regen as pr


@pr.model(outputs=("wait", "customers"), estimands={"mean_wait": "wait / customers"}, compile=False)
def queue(rng, arrival=0.5, service=1.0):
    """One busy cycle. The true mean wait is 1."""
    ciw.seed(int(rng.integers(2**63)))  # Ciw keeps generators of its own
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrival)],
        service_distributions=[ciw.dists.Exponential(service)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    served = 0
    while not served or simulation.nodes[1].number_of_individuals:
        served += 1
        simulation.simulate_until_max_customers(served)
    return sum(record.waiting_time for record in simulation.get_all_records()), served
