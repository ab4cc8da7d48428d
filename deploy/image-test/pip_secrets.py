"""Write this host's pip settings and certificates into a folder, as the Dockerfile's secrets."""

import ast
import ssl
import subprocess
import sys
from pathlib import Path

# Other settings name files of the host, or have no bearing on a download.
NETWORK_SETTINGS = (
    "index-url",
    "extra-index-url",
    "trusted-host",
    "proxy",
    "timeout",
    "default-timeout",
)


def host_settings() -> dict[str, str]:
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    pairs = [line.split("=", 1) for line in listing.splitlines()]
    return {
        name.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # by rising precedence
        for name, value in pairs
        if name.startswith(section)
    }


def main(folder: Path) -> None:
    settings = host_settings()
    lines = ["[global]"]
    for name in NETWORK_SETTINGS:
        words = settings.get(name, "").split()
        if remote := [word for word in words if not word.startswith(("file:", "/"))]:
            lines.append(f"{name} = {' '.join(remote)}")
    (folder / "pip_conf").write_text("\n".join(lines) + "\n")
    bundle = settings.get("cert") or ssl.get_default_verify_paths().cafile
    (folder / "pip_cert").write_bytes(Path(bundle).read_bytes() if bundle else b"")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
