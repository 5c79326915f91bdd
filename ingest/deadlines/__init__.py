"""Who must publish which capacity data by when, and whether they have.

A provider's calendar lists allocation instances, such as "the daily BE-FR auction for 27 March".
An instance sells products, and names the party that owes each data item, such as the offered
capacity. The modules follow that from the calendar to the data:

- `calendar` checks and stores the instances, and `recurrence` repeats one by the day or the month.
- `obligations` keeps one `Obligation` for each thing that is owed. `due_times` gives its deadline.
- `matching` decides which obligation an uploaded series counts towards.
- `statements` reacts when a provider announces a delay or another problem.
- `duties` and `figures` let the back office's grids and tables show and revise what is published.

The pipeline calls these. Reminders and escalations come from `ingest.monitor`.
"""
