"""LibreOffice Calc, as the oracle for formulas and as a user's spreadsheet."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

# By default Calc trusts the values that a file was saved with.
SETTINGS = """<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode" oor:op="fuse"><value>0</value></prop></item>
<item oor:path="/org.openoffice.Setup/L10N">
<prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>{locale}</value></prop></item>
</oor:items>"""


@functools.cache
def _profile():
    """Calc starts twice on a new profile, so this process keeps one."""
    return tempfile.TemporaryDirectory(prefix="facetlp-test-")


def recalculated(folder, *paths, locale="en-US", format="xlsx"):
    """Have Calc recalculate files and save them under `folder`. Return the new paths.

    A colon and the options of Calc's filter may follow the format.
    """
    soffice = shutil.which("soffice")
    if soffice is None:
        pytest.skip("LibreOffice is not installed")
    profile = Path(_profile().name)
    (profile / "user").mkdir(parents=True, exist_ok=True)
    (profile / "user" / "registrymodifications.xcu").write_text(SETTINGS.format(locale=locale))
    saved = folder / "recalculated"
    command = [soffice, f"-env:UserInstallation={profile.as_uri()}", "--headless"]
    if paths[0].suffix == ".csv":  # commas and UTF-8, as its dialog would offer
        command.append("--infilter=Text - txt - csv (StarCalc):44,34,76")
    command += ["--convert-to", format, "--outdir", saved, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=240)
    return [saved / f"{path.stem}.{format.partition(':')[0]}" for path in paths]
