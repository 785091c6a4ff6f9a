"""Write docs/validation.md from `px.validate()`."""

from pathlib import Path

import pandas as pd

import patchx as px
from patchx.files.reports import markdown
from patchx.validation.checks import TOLERANCES

PAGE = """# Validation

<!-- Written by analysis/validation_page.py; edit that script, not this page. -->

`px.validate()` recomputes every figure in `px.datasets` through the public functions. Measured and
simulated figures meet every model. A paper's computed figure meets the model that the paper describes.
[Your own tables](tables.md) are checked in the same way.

```python
import patchx as px

checks = px.validate("cavity")
px.validation_summary(checks).to_dataframe()
px.export(checks, "validation.xlsx")
px.datasets.load("chang1986")
```

| Verdict | Meaning |
| --- | --- |
| agrees | the relative error is within the tolerance |
| differs | the model misses a measurement or a simulation |
| erratum | the figure is wrong, and committing the slip in its note gives the printed number |
| not reproducible | the source omits an input, or no known slip gives its figure |

Tolerances depend only on the kind of data and the unit. The depth of a match in dB is so sensitive
that a good model can "differ" there, as can a reactance near zero.

{tolerances}
## Errors by model

Mean and worst size of the relative error, in percent, against measured and simulated data.

{summary}
## Chang's measured patches

Error of `f_res` in percent, for each patch (length x width x height). All are on εr 2.33 and probe-fed.

{measured}
## The papers' computed figures

{verdicts}
## Errata

{errata}
## Sources

{sources}"""


def main():
    checks = px.validate()
    frame, catalogue = checks.to_dataframe(), px.datasets.catalogue()
    summary = px.validation_summary(checks).to_dataframe()
    summary = summary[[catalogue[name]["kind"] != "computed" for name in summary.source]]
    summary["error"] = [
        f"{100 * row.mean_error:.2f} / {100 * row.worst_error:.2f}" for row in summary.itertuples()
    ]
    summary = summary.pivot(index=["source", "quantity"], columns="model", values="error")
    papers = frame[frame.kind == "computed"]
    errata = frame[frame.verdict == "erratum"].groupby(["source", "quantity"], sort=False).first()
    measured = frame.query("source == 'chang1986' and quantity == 'f_res'")
    measured = (
        100
        * measured.pivot(index="case", columns="model", values="error").loc[measured.case.unique()]
    )
    tables = {
        "tolerances": pd.DataFrame(
            {
                "kind": kind,
                "tolerance": ", ".join(
                    f"{unit or 'other'} {100 * size:g}%" for unit, size in limits.items()
                ),
            }
            for kind, limits in TOLERANCES.items()
        ),
        "summary": summary.reset_index(),
        "measured": measured.map("{:+.1f}".format).replace("+nan", "no peak").reset_index(),
        "verdicts": pd.crosstab(papers.source, papers.verdict).reset_index(),
        "errata": errata[["case", "published", "computed", "unit", "note"]].reset_index(),
        "sources": pd.DataFrame(
            {"dataset": name} | {key: entry[key] for key in ("kind", "citation", "table", "caveat")}
            for name, entry in catalogue.items()
        ),
    }
    page = PAGE.format(**{name: markdown(table) for name, table in tables.items()})
    (Path(__file__).parents[1] / "docs" / "validation.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
