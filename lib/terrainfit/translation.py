"""``_``, which marks a message for translation and needs no GRASS.

It looks in ``locale/LANGUAGE/LC_MESSAGES/terrainfit.mo`` beside this file. The language
is the user's, which GRASS passes on in the environment.
"""

import gettext
from pathlib import Path

_ = gettext.translation(
    "terrainfit", Path(__file__).with_name("locale"), fallback=True
).gettext
