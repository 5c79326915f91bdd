"""Outage plans, whose rows become new notices, revisions and cancellations.

`plan_comparison.propose_plan` is the way in. It uses the other modules in this order:

    plan_rows          reads the rows, and gathers them into outages
    plan_checks        finds rows that contradict each other
    published_notices  loads what the provider has published in the plan's years
    plan_matching      pairs each outage with a notice, using the scores of `plan_fit`
    plan_notices       writes each outage as a notice
    plan_overlaps      finds the active notices that a row overlaps

`plan_download` goes the other way, from published notices to a plan.
"""
