"""Markdown and LaTeX to the letter, for headers, captions and lengths that no run would give."""

from tcomplete.report.tables import Table, to_latex, to_markdown


def test_markdown():
    table = Table(["Name", "dB"], [["_a_b|<i>", "1.5"]], "A *note*", frozenset({(0, 1)}))
    assert to_markdown(table).splitlines() == [
        r"| Name         |      dB |",
        r"| ------------ | ------: |",
        r"| \_a_b\|\<i\> | **1.5** |",
        "",
        r"A \*note\*",
    ]


def test_latex():
    table = Table(["Name", "dB"], [[r"[a_b] & \x 5%", "1 ± 2"]], "$", frozenset({(0, 1)}))
    lines = to_latex(table).splitlines()
    assert r"{[}a\_b{]} \& \textbackslash{}x 5\% & \textbf{1 $\pm$ 2} \\" in lines
    assert {r"\begin{tabular}{lr}", r"\caption{\$}"} <= set(lines)


def test_latex_is_ascii_and_breaks_into_pages():
    text = to_latex(Table(["Name"], [["é--β雪"]] * 50))
    assert text.count(r"\'{e}-{}-$\beta$\textless{}U+96EA\textgreater{} \\") == 50
    assert (text.count(r"\begin{table}"), text.count("Name"), text.isascii()) == (2, 2, True)
