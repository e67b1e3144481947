"""Table contracts. One definition yields a table's Arrow schema and its schema in the UI."""

from telesched_pipeline.tables import (
    appointments,
    decisions,
    features,
    feeds,
    nursing,
    roster,
    supplies,
)
from telesched_pipeline.tables.contract import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (feeds, features, decisions, nursing, roster, appointments, supplies)
    for table in vars(module).values()
    if isinstance(table, Table)
}
