"""`dpsampler cache info | clear`."""

import shutil
from argparse import Namespace

from dpsampler.cli.inputs import cache_folder
from dpsampler.compiled.store import code_root
from dpsampler.errors import DPSamplerError
from dpsampler.runtime.cache import SIZE_LIMIT, Cache


def main(options: Namespace) -> int:
    folder = cache_folder(options)
    cache = Cache(folder)
    entries = cache.entries()
    held = f"{len(entries)} entries, {sum(size for _, size, _ in entries) / 1e6:.1f} MB"
    if options.action == "info":
        code = sum(path.stat().st_size for path in code_root().rglob("*.nb?"))
        print(f"Stages        {folder}: {held} (beyond {SIZE_LIMIT / 1e6:.0f} MB the oldest go)")
        print(f"Machine code  {code_root()}: {code / 1e6:.1f} MB")
        return 0
    try:
        cache.clear()
        if options.compiled and code_root().exists():
            shutil.rmtree(code_root())
    except OSError as error:
        raise DPSamplerError(f"cannot remove {error.filename}: {error.strerror}. Check its permissions.") from None
    print(f"Removed {held}, from {folder}" + (", and the machine code" if options.compiled else ""))
    return 0
