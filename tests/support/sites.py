"""Small sites that several tests share."""

from scadasim import load_site


def three_gates(**mpc):
    """The first three pools of Corning, under the predictive controller."""
    data = load_site("corning").as_data()
    data["canals"][0]["reaches"] = data["canals"][0]["reaches"][:3]
    structures = [s for s in data["structures"] if s["id"][-1] in "123"]
    structures[-1] |= {"design_flow_m3s": 6, "demand_m3s": 4}
    keys = {"canals": data["canals"], "structures": structures, "loops": data["loops"][:3]}
    return load_site("corning").changed(**keys, mpc=mpc)
