"""The tables, blocks and objects without which a DXF of release 2000 is invalid."""

FIRST_FREE_HANDLE = 0x100


def _tags(words: str) -> str:
    return "".join(f"{word}\n" for word in words.split())


_LINE_TYPE = "70 0 3 Solid 72 65 73 0 40 0"
_LAYER = "70 0 62 7 6 Continuous 390 F"
# By table: the class of its records, and the name and further tags of each.
_TABLES: dict[str, tuple[str, dict[str, str]]] = {
    "VPORT": ("", {}),
    "LTYPE": (
        "Linetype",
        dict.fromkeys(("ByBlock", "ByLayer", "Continuous"), _LINE_TYPE),
    ),
    "LAYER": ("Layer", {"0": _LAYER, "TIN": _LAYER}),
    "STYLE": ("TextStyle", {"Standard": "70 0 40 0 41 1 50 0 71 0 42 2.5 3 txt"}),
    "VIEW": ("", {}),
    "UCS": ("", {}),
    "APPID": ("RegApp", {"ACAD": "70 0"}),
    "DIMSTYLE": ("DimStyle", {"Standard": "70 0"}),
    "BLOCK_RECORD": ("Block", {"*Model_Space": "", "*Paper_Space": ""}),
}
# A table's handle is two digits that end in 0, and its records count on from it.
FACE = _tags("0 3DFACE 5 {:X} 330 91 100 AcDbEntity 8 TIN 100 AcDbFace")
AFTER_ENTITIES = _tags(
    """0 ENDSEC 0 SECTION 2 OBJECTS
    0 DICTIONARY 5 C 330 0 100 AcDbDictionary 3 ACAD_GROUP 350 D
    3 ACAD_PLOTSTYLENAME 350 E
    0 DICTIONARY 5 D 330 C 100 AcDbDictionary
    0 ACDBDICTIONARYWDFLT 5 E 330 C 100 AcDbDictionary 3 Normal 350 F
    100 AcDbDictionaryWithDefault 340 F
    0 ACDBPLACEHOLDER 5 F 330 E
    0 ENDSEC 0 EOF"""
)


def before_entities() -> str:
    """Return all from the end of the header to the first entity."""
    words = ["0 ENDSEC 0 SECTION 2 CLASSES 0 ENDSEC 0 SECTION 2 TABLES"]
    for number, (table, (kind, records)) in enumerate(_TABLES.items(), 1):
        words.append(f"0 TABLE 2 {table} 5 {number}0 330 0 100 AcDbSymbolTable")
        words.append(f"70 {len(records)}")
        if table == "DIMSTYLE":
            words.append("100 AcDbDimStyleTable")
        for index, (name, more) in enumerate(records.items(), 1):
            words.append(
                f"0 {table} {105 if table == 'DIMSTYLE' else 5} {number}{index} "
                f"330 {number}0 100 AcDbSymbolTableRecord 100 AcDb{kind}TableRecord "
                f"2 {name} {more}"
            )
        words.append("0 ENDTAB")
    words.append("0 ENDSEC 0 SECTION 2 BLOCKS")
    for index, name in enumerate(_TABLES["BLOCK_RECORD"][1], 1):
        entity = f"330 9{index} 100 AcDbEntity 8 0"
        words.append(
            f"0 BLOCK 5 A{index} {entity} 100 AcDbBlockBegin 2 {name} 70 0 "
            f"10 0 20 0 30 0 3 {name} 0 ENDBLK 5 B{index} {entity} 100 AcDbBlockEnd"
        )
    return _tags(" ".join([*words, "0 ENDSEC 0 SECTION 2 ENTITIES"]))
