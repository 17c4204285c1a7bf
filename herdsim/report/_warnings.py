"""What a reader must know before she trusts a comparison."""

from herdsim.report._results import Results
from herdsim.report._words import with_interval


def warnings(results: Results) -> list[str]:
    lines, stalls = [*_on_scenario(results), *_on_blanks(results)], results.scenario.herd.stalls
    first_size = results.yearly.query("measure == 'herd_size' and year == 1").set_index("policy")["mean"]
    for row in results.summary.itertuples():
        if row.died_out:
            lines.append(f"Under {row.policy}, {row.died_out:.1%} of the herds died out.")
        elif row.final_herd_size < 0.9 * first_size[row.policy]:
            lines.append(
                f"Under {row.policy} the herd shrinks, to {row.final_herd_size:,.0f} of {stalls:,} stalls in the "
                "last year. Its figure depends on the horizon."
            )
    for name, policy in results.fitted.items():
        if not policy.converged:
            lines.append(f"{name} had not converged when it reached its last step. Raise fitting.iterations.")
    if (herd := results.scenario.herd).buying_limit and herd.buying != "limited":
        lines.append(
            f'herd.buying_limit has no effect, because herd.buying is "{herd.buying}", not "limited".'
        )
    if results._start:
        lines.append(_on_cash(results))
    if results._run.processes:
        lines.append("The upper bound and the policies know nothing of the processes that were added.")
    return lines


def _on_scenario(results: Results) -> list[str]:
    summary = results.summary
    return (
        [f"Warning: {line}" for line in summary["warning"].iloc[0].splitlines()]
        if "warning" in summary
        else []
    )


def _on_blanks(results: Results) -> list[str]:
    if "note" not in results.summary:
        return []
    policies = results.summary.groupby("note", sort=False)["policy"]
    return [f"Under {', '.join(names)} {note}." for note, names in policies if note]


def _on_cash(results: Results) -> str:
    rows = results.summary.itertuples()
    cash = (f"{row.policy} {with_interval(row.cash_revenue, row.cash_revenue_ci_high)}" for row in rows)
    return (
        "Net revenue is what a policy makes of the herd from today on. Good animals, or quota saved or "
        f"overdrawn, count as its opening worth and not as revenue. Cash per stall and year: {'; '.join(cash)}."
    )
