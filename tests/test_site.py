"""The parts of the manual's build that could fail in silence."""

from docs._ext import cards, commands, links


def test_broken_links_and_remote_files_are_found(tmp_path):
    (tmp_path / "b.html").write_text('<h1 id="σ">B</h1>', "utf-8")
    (tmp_path / "a.html").write_text(
        '<a href="b.html#%CF%83"></a><a href="https://example.org"></a><a href="#"></a>'
        '<a href="b.html#gone"></a><a href="c.html"></a><script src="//example.org/x.js"></script>',
        "utf-8",
    )
    assert links.faults(tmp_path) == [
        "a.html: //example.org/x.js needs the network",
        "a.html: b.html#gone leads to no anchor",
        "a.html: c.html leads to no file",
    ]


def test_a_card_shows_one_function_without_its_docstring(tmp_path):
    source = 'def f():\n    """One.\n\n    Two.\n    """\n    return 1\n\n\ndef g():\n    pass\n'
    (tmp_path / "code.py").write_text(source, "utf-8")
    assert cards.code("f", tmp_path / "code.py") == "def f():\n    return 1"


def test_the_reference_has_each_commands_flags():
    assert "`--cost-bps" in commands.help_pages().partition("## bl-pymc backtest")[2]
