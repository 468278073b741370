import csv
import io

import pandas as pd

from core.files import csv_bytes


def test_no_line_end_in_a_label_splits_a_row_or_starts_a_formula():
    labels = ["a\r=1+1", 'b"\r\n"=2', "c\n=3", "\r=4", "plain"]
    written = csv_bytes(pd.DataFrame({"name\r=5": labels, "kind": pd.Categorical(labels), "value": 1.5}))
    guarded = [*labels[:3], "'\r=4", "plain"]
    rows = list(csv.reader(io.StringIO(written.decode(), newline="")))
    assert rows == [["name\r=5", "kind", "value"], *([label, label, "1.5"] for label in guarded)]
    assert written.endswith(b"1.5\nplain,plain,1.5\n")
