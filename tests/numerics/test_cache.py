from helpers import cli

from hpcmort.numerics.cache import source_digest

WHERE = ("-c", "from hpcmort.numerics.cache import cache_folder as f; (f() / 'x').touch(); print(f())")


def test_editing_any_kernel_moves_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text("from hpcmort.numerics.jit import kernel")
    (tmp_path / "callee.py").write_text("from hpcmort.numerics.jit import inline\nA = 1")
    before = source_digest(tmp_path)
    (tmp_path / "callee.py").write_text("from hpcmort.numerics.jit import inline\nA = 2")
    assert source_digest(tmp_path) != before


def test_the_cache_is_never_in_the_install_and_falls_back_if_nothing_is_writable(tmp_path):
    assert cli(program=WHERE, env={"NUMBA_CACHE_DIR": str(tmp_path)}).stdout.startswith(str(tmp_path))
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(tmp_path / "file"))
    assert "hpcmort-kernels-" in cli(program=WHERE, env=nowhere).stdout


def test_kernels_with_bounds_checks_are_kept_apart(tmp_path):
    settings = [{"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": setting} for setting in "01"]
    without, checked = (cli(program=WHERE, env=env).stdout.strip() for env in settings)
    assert checked == f"{without}-boundscheck"
