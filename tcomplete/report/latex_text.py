"""Any text as ASCII that LaTeX sets without a package, whatever its engine and font encoding."""

import re
import unicodedata

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu "
    "ξxi πpi ρrho ςvarsigma σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta "
    "ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_MATH = "±pm ×times ∞infty ≤leq ≥geq ≈approx ·cdot ℓell →rightarrow"
_WORDS = (
    "\\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar "
    "`textasciigrave †dag …dots °textdegree ßss øo ØO łl ŁL æae ÆAE œoe ŒOE ıi"
)
_CHARACTERS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{entry[0]: f"$\\{entry[1:]}$" for entry in f"{_GREEK} {_MATH}".split()},
    **{entry[0]: f"\\{entry[1:]}{{}}" for entry in _WORDS.split()},
    # At the start of a line, these would be read as arguments of the line break before them.
    **{character: f"{{{character}}}" for character in "[]*"},
    '"': r"\texttt{\char34}",  # which babel would take for a command
    "−": "$-$",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def spell_out(text: str) -> str:
    """With its code, such as <U+96EA>, for each character that the standard fonts lack."""
    return "".join(
        character if _command(character) else f"<U+{ord(character):04X}>"
        for character in unicodedata.normalize("NFC", text)
    )


def escape(text: str) -> str:
    parts = re.split(r"(?<=([-',]))(?=\1)", spell_out(text))[::2]
    return "{}".join("".join(map(_command, part)) for part in parts)  # -- is not a dash


def _command(character: str) -> str:
    """Empty if there is none."""
    if character in _CHARACTERS or character.isascii():
        return _CHARACTERS.get(character, character)
    plain = unicodedata.normalize("NFKD", character)
    if plain.isascii():
        return escape(plain)
    letter, marks = plain[0], plain[1:]
    if letter.isascii() and letter.isalpha() and all(map(unicodedata.combining, marks)):
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}" if marks[0] in _ACCENTS else letter
    return ""
