"""An extended-period run by the EPANET toolkit alone, with none of our code in the way."""

import warnings
from dataclasses import dataclass

import numpy as np
from epanet import toolkit as en


@dataclass
class Run:
    """Arrays are (times, elements), in m and m3/s."""

    nodes: list[str]
    links: list[str]
    head: np.ndarray
    pressure: np.ndarray
    flow: np.ndarray
    warnings: int


def plain_run(model, scratch, count, step_s=900):
    """The state at the first `count` multiples of the step."""
    project = en.createproject()
    en.open(project, str(model), str(scratch / "plain.rpt"), "")
    flow_unit, length_unit = {en.LPS: (1e-3, 1.0), en.GPM: (6.30901964e-5, 0.3048)}[
        en.getflowunits(project)
    ]
    nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
    links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
    en.setoption(project, en.ACCURACY, 1e-6)
    en.settimeparam(project, en.DURATION, (count - 1) * step_s)
    en.settimeparam(project, en.REPORTSTEP, step_s)
    en.settimeparam(project, en.HYDSTEP, step_s)
    head, flow = [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        en.openH(project)
        en.initH(project, 0)
        while True:
            if en.runH(project) % step_s == 0:
                head.append([en.getnodevalue(project, i, en.HEAD) for i in nodes])
                flow.append([en.getlinkvalue(project, k, en.FLOW) for k in links])
            if en.nextH(project) == 0:
                break
    elevation = [en.getnodevalue(project, i, en.ELEVATION) for i in nodes]
    run = Run(
        [en.getnodeid(project, i) for i in nodes],
        [en.getlinkid(project, k) for k in links],
        np.array(head) * length_unit,
        (np.array(head) - elevation) * length_unit,
        np.array(flow) * flow_unit,
        len(caught),
    )
    en.closeH(project)
    en.close(project)
    en.deleteproject(project)
    return run
