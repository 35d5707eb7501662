import tomllib
from decimal import Decimal

from crtopt._files.toml_text import toml_text


def test_a_table_reads_back_with_every_digit():
    sizes = [Decimal(text) for text in ("0.1234567890123456789012", "1E-30", "2.5E+7", "inf")]
    table = {"channel": [{"tau": {"max": sizes[0]}, "name": 'a"\n'}], "sizes": sizes, "wrap": True}
    assert tomllib.loads(toml_text(table), parse_float=Decimal) == table
