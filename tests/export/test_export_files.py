"""An export as a file among the user's own: linking, including, and exporting again."""

import re
import subprocess

import pytest
from devices import need

from support import DATA, cli

GCC = "gcc -std=c99 -Wall -Wextra -Wmissing-prototypes -pedantic -Werror"
KINDS = {
    "-t 0": ("crtopt_decode(const double *, double *)", "double in[] = {1, 7}, out;", "&out"),
    "-t 0 --integer": (
        "crtopt_decode(const uint32_t *, int64_t *)",
        "uint32_t in[] = {1, 7}; int64_t out;",
        "&out",
    ),
    "--sigma 0.1": (
        "crtopt_decode_nearest(const double *, double *, double *)",
        "double in[] = {1, 7}, out, chance;",
        "&out, &chance",
    ),
}


def compiled(folder, command):
    need("gcc")
    return subprocess.run(command.split(), cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_c_file_links(kind, tmp_path):
    cli("export -m 6,10 -o decoder.c", kind, cwd=tmp_path)
    declaration, variables, outputs = KINDS[kind]
    call = f"{declaration.partition('(')[0]}(in, {outputs})"
    (tmp_path / "main.c").write_text(
        f"#include <stdint.h>\nint {declaration};\n"
        f"int main(void) {{ {variables} return {call} ? 0 : (int)(out + 0.5); }}\n"
    )
    assert not compiled(tmp_path, f"{GCC} main.c decoder.c").stderr
    halves = 2 if "integer" in kind else 1
    assert subprocess.run(["./a.out"], cwd=tmp_path).returncode == 7 * halves


@pytest.mark.parametrize("kind", KINDS)
def test_a_second_export_of_the_same_name_is_never_skipped(kind, tmp_path):
    cli("export -m 6,10 -t 0 -o a.h", cwd=tmp_path)
    includes = '#include "a.h"\n#include "b.h"\n' * 2
    (tmp_path / "main.c").write_text(includes + "int main(void) { return 0; }\n")
    cli("export -m 7,10 -o b.h", kind, cwd=tmp_path)
    assert "another --name" in compiled(tmp_path, f"{GCC} main.c").stderr
    cli("export -m 7,10 -o b.h --name second", kind, cwd=tmp_path)
    assert not compiled(tmp_path, f"{GCC} main.c").stderr


@pytest.mark.parametrize("kind", KINDS)
def test_the_stated_size_is_that_of_the_tables(kind, tmp_path):
    cli("export -m 51,53,59,61,67,71 -D 1000 --wrap --lose 2 -o a.h", kind, cwd=tmp_path)
    text = (tmp_path / "a.h").read_text()
    stated = re.search(r"take up to ([\d,]+) bytes", text.replace("\n *", ""))[1].replace(",", "")
    sizes = " + ".join(f"sizeof {name}" for name in re.findall(r"static const \w+ (\w+)\[", text))
    (tmp_path / "main.c").write_text(
        f'#include "a.h"\nint main(void) {{ return {sizes} != {stated}; }}\n'
    )
    assert not compiled(tmp_path, f"{GCC} main.c").stderr
    assert subprocess.run(["./a.out"], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("name", ["decoder.h", "decoder.c", "Decoder.java"])
def test_an_export_replaces_an_export_but_no_code_of_the_users(name, tmp_path):
    file = tmp_path / name
    cli("export -m 6,10 -t 0 -o", file)
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    cli("export -m 7,10 -t 0 -o", file)
    lines = file.read_text().splitlines(keepends=True)
    assert "modulus 7" in lines[5]
    for place in (0, 3, len(lines) // 2, len(lines) - 1, len(lines)):
        edited = "".join([*lines[:place], "int mine;\n", *lines[place:]])
        file.write_text(edited)
        assert "stays as it is" in cli("export -m 6,10 -t 0 -o", file, status=2).stderr
        assert file.read_text() == edited
    file.write_text("int main(void) { return 0; }\n")
    assert "stays as it is" in cli("export -m 6,10 -t 0 -o", file, status=2).stderr
    assert [own.name for own in tmp_path.iterdir()] == [name]


def test_an_export_with_no_checksum_is_replaced_and_kept(tmp_path):
    file = tmp_path / "decoder.h"
    earlier = (DATA / "export-0.2.h").read_text().replace("\n#endif", "int mine;\n#endif")
    file.write_text(earlier)
    assert "kept as" in cli("export -m 7,10 -t 0 -o", file).stderr
    assert "modulus 7" in file.read_text()
    assert (tmp_path / "decoder.h.old").read_text() == earlier
    file.write_text(earlier.replace("mine", "more"))
    assert "no copy can be kept" in cli("export -m 7,10 -t 0 -o", file, status=2).stderr
    assert "more;" in file.read_text() and "mine;" in (tmp_path / "decoder.h.old").read_text()
