"""However an export disguises a history, `fit` gives the same network or a refusal that names the cause."""

import disguises
import numpy as np
import pytest

import ssplace
from ssplace.jobs.fitting import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")


def fitted(folder, sales, purchases):
    files = sales.write(folder / "sales.csv"), purchases.write(folder / "purchases.csv")
    return findings_of(disguises.NETWORK, *files, **sales.options)


def disguised(export, habits, rng):
    """Applies about half of the habits. Returns their names, and the causes for which a refusal is due."""
    chosen = [habit for habit in habits if rng.random() < 0.45]
    causes = [habit(export, rng) for habit in chosen]
    return [habit.__name__ for habit in chosen], [cause for cause in causes if cause]


@pytest.mark.slow_after(20)
@pytest.mark.parametrize("seed", range(200))
def test_every_disguise_is_seen_through_or_refused(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sales = disguises.true_sales(rng)
    purchases = disguises.true_purchases(rng)
    true_units = sum(row["Qty"] for row in sales.rows)
    truth = fitted(tmp_path, sales, purchases).network
    habits, causes = disguised(sales, disguises.SALES_HABITS, rng)
    habits += disguised(purchases, disguises.PURCHASE_HABITS, rng)[0]

    if causes:
        with pytest.raises(ssplace.InputError, match="|".join(causes)):
            fitted(tmp_path, sales, purchases)
        return
    found = fitted(tmp_path, sales, purchases)
    assert found.network.to_dict() == truth.to_dict(), habits
    assert found.statements[0].used.units == true_units
    for statement, export in zip(found.statements, (sales, purchases), strict=True):
        parts = [statement.used, *statement.left_out]
        assert statement.read.lines == len(export.rows) == sum(part.lines for part in parts)
        assert (statement.read.units or 0) == sum(part.units or 0 for part in parts)
