from bench.report.formats import as_markdown
from bench.report.tables import ReportTable


def test_a_note_that_many_tables_have_is_written_once():
    notes = [("everywhere", "twice"), ("twice", "everywhere"), ("everywhere",), ()]
    tables = [ReportTable(f"table {i}", ("rank", "method"), [], own) for i, own in enumerate(notes)]
    text = as_markdown(tables, "legend", [], [])
    assert text.count("everywhere") == 1 and text.endswith("## Notes\n\n1. everywhere\n")
    assert text.count("See [the notes](#notes): 1.") == 3 and text.count("Note: twice") == 2
