"""The plots of tables and of a bare network, and what every plot makes of wrong arguments."""

import base64
import re

import numpy as np
import pytest
from helpers import line
from matplotlib.figure import Figure

import ssplace
from ssplace import InputError

PLOTS = [getattr(ssplace, name) for name in ssplace.__all__ if name.startswith("plot_")]


def axes():
    return Figure().add_subplot()


def marked(panel):
    (star,) = (drawn for drawn in panel.lines if drawn.get_label() == "Optimum")
    return star.get_xydata().tolist()


def test_a_table_is_drawn_by_lead_time_with_the_optimum_marked():
    tables = ssplace.build_tables(line())
    rows = tables.rows("B")
    (row,) = np.flatnonzero(rows["chosen"])
    panels = ssplace.plot_table(tables, "B", axes())
    for panel, key in zip(panels, ("cost", "mean_delay", "delay_variance"), strict=True):
        assert marked(panel) == [[rows["base_stock"][row], rows[key][row]]]
        *curves, _ = panel.lines
        assert len(curves) > 3
        listed = set(zip(rows["base_stock"], rows[key], strict=True))
        assert all(set(map(tuple, curve.get_xydata())) <= listed for curve in curves)


def test_an_end_stage_has_the_optimum_at_the_bottom_of_its_f():
    tables = ssplace.build_tables(line())
    f_panel, _ = ssplace.plot_value_functions(tables, "B", axes())
    ((_, value),) = marked(f_panel)
    assert value == pytest.approx(tables.program.objective)
    assert f_panel.lines[0].get_ydata().min() == pytest.approx(value)


def test_guaranteed_service_is_drawn_against_the_net_time():
    tables = ssplace.build_tables(line(), model="guaranteed-service")
    (panel,) = ssplace.plot_table(tables, "B", axes())
    assert panel.lines[0].get_xdata().tolist() == [1, 2, 3, 4, 5]


def test_a_network_is_drawn_with_its_times_and_demand():
    texts = {text.get_text() for text in ssplace.plot_network(ssplace.example("pump"), axes()).texts}
    assert {"Motor", "Pump", "supply 10 ± 3\nprocessing 2", "1.7 ± 1.19"} <= texts
    assert any("demand 1.5" in text and "95%" in text for text in texts)


def test_a_network_shows_its_drawing_in_a_notebook_and_names_stay_text():
    name = "<b>$1 and $2"
    network = ssplace.Network(
        [ssplace.Stage(name, holding_cost=1, demand_rate=1, service_level=0.9)], name=name
    )
    page = network._repr_html_()
    drawing = base64.b64decode(re.search(r'base64,([^"]+)', page.replace("&#43;", "+"))[1]).decode()
    assert "<b>" not in page
    assert "&lt;b&gt;$1 and $2" in drawing


@pytest.mark.parametrize("plot", PLOTS, ids=lambda plot: plot.__name__)
def test_a_plot_refuses_what_it_cannot_draw(plot):
    stage = ["B"] if plot in (ssplace.plot_table, ssplace.plot_value_functions) else []
    wrong = [None, "plan.json", {"A": 1}]
    if plot is not ssplace.plot_network:
        wrong.append(line())
    for subject in wrong:
        with pytest.raises(InputError, match=r"expected a .*, not "):
            plot(subject, *stage)


def test_a_plot_refuses_what_are_not_axes():
    for wrong in (Figure(), Figure().subplots(1, 3), "B"):
        with pytest.raises(TypeError, match="one Matplotlib Axes"):
            ssplace.plot_network(line(), wrong)
        with pytest.raises(TypeError, match="one Matplotlib Axes"):
            ssplace.plot_table(ssplace.build_tables(line()), "B", wrong)
