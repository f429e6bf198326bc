"""Reading a saved Solver model from a workbook's formulas."""

import numpy as np
import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table

from facetlp.errors import InputError, LimitError
from facetlp.formats.models.workbook import calculation
from facetlp.settings import Limits
from tests.formats.models.workbook.books import (
    LIMITS,
    model_of,
    patched,
    saved,
    set_solver,
    workshop,
)

SHEET = "xl/worksheets/sheet1.xml"
INF = np.inf


def numbers(problem):
    matrix = problem.matrix().toarray().tolist()
    return problem.c.tolist(), matrix, problem.row_lower.tolist(), problem.row_upper.tolist()


PLAIN = [9, 8], [[2, 1], [1, 2]], [-INF, -INF], [80, 70]


def test_the_model_and_its_names():
    problem = model_of(workshop()).problem
    assert numbers(problem) == PLAIN
    assert problem.maximize
    assert problem.variables == ("Units Stools (B2)", "Units Shelves (C2)")
    assert problem.rows == ("Wood Used (D4)", "Hours Used (D5)")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0], [INF, INF])
    assert problem.warnings == ()


OTHER = {"Price's list": {"A1": "stool", "B1": 9, "A2": "shelf", "B2": 8}, "Z": {"B1": 0}}


@pytest.mark.parametrize(
    "changes",
    [
        {"cells": {"D3": "=b2*b3+c2*c3"}},
        {"cells": {"D3": "=SUM(H:H)", "H7": "=B2*B3", "H900": "=C2*C3", "H2": "Total"}},
        {"cells": {"D3": "=SUMPRODUCT(2:2,9:9)", "B9": 9, "C9": 8}},
        {"cells": {"D3": '=SUMIF(H:H,"y",I:I)', "H1": "y", "I1": "=9*B2+8*C2", "I2": "=B2"}},
        {"cells": {"D3": "=INDEX(B:B,2)*9+INDEX(A1:Z99,2,3)*8+INDEX(H:H,50000)"}},
        {"cells": {"D3": ArrayFormula("D3", "=SUM(B2:C2*B3:C3)")}},
        {"cells": {"D4": ArrayFormula("D4:D5", "=MMULT(B4:C5,TRANSPOSE(B2:C2))"), "D5": None}},
        {
            "cells": {
                "H1": ArrayFormula("H1:I1", "=B2:C2*B3:C3"),
                "D3": "=SUM(_xlfn.ANCHORARRAY(H1))",
            }
        },
        {"cells": {"B7": "=$B2:$C2*$B3:$C3", "C7": "=$B2:$C2*$B3:$C3", "D3": "=B7+C7"}},
        {"cells": {"D3": '=IF(F4>0,9*B2,B2^2)+8*INDIRECT("C"&2)+0*SUM(B2:C2 C:C)'}},
        {"cells": {"D3": "=SUMPRODUCT(OFFSET(A1,1,1,1,2),B3:INDEX(3:3,3))+ROW(D3)-COLUMN()+1"}},
        {
            "cells": {
                "H1": "=9*B2",
                "H2": "=SUBTOTAL(9,H1)",
                "H3": "=8*C2",
                "D3": "=SUBTOTAL(9,H1:H3)",
            }
        },
        {
            "cells": {
                "H1": "=FOO(B2)",
                "H2": "=H2",
                "H3": "=[1]A!B2",
                "H4": "=MAX(B2:C2)",
                "H5": "=((",
            }
        },
        {"cells": {"B3": "9", "D3": "=B2*B3+C2*C3", "F4": "80"}},
        {"cells": {"B2": "=C2*C2", "C2": None}},
        {
            "cells": {"B3": "=SUM('Price''s list:Z'!B1)", "C3": '=VLOOKUP("shelf",prices,2,0)'},
            "others": OTHER,
            "names": {"prices": "'Price''s list'!$A:$B"},
        },
        {
            "cells": {"D3": "=SUMPRODUCT(units,here)", "D4": "=used", "D5": "=used"},
            "names": {
                "units": "Plan!$B$2:$C$2",
                "here": "Plan!$B1:$C1",
                "used": "SUMPRODUCT(units,here)",
                "stock": "Plan!$F$4:$F$5",
            },
            "changing": "units",
            "constraints": [("D4:D5", "<=", "stock")],
        },
        {"changing": "B2,C2,B2:C2"},
        {"constraints": [("D4", "<=", "40*2"), ("D5", "<=", "Plan!$F$4-10")]},
        {"cells": {"H1": 80, "I1": 70}, "constraints": [("D4:D5", "<=", "H1:I1")]},
        {"constraints": [*LIMITS, ("#REF!", "=", 1)], "num": 1},
    ],
)
def test_other_ways_to_write_the_same_model(changes):
    assert numbers(model_of(workshop(**changes)).problem) == PLAIN


def test_shared_formulas_and_tables():
    book = workshop({"D3": "=SUM(Sales[Earned '[EUR']])"})
    rows = [["Kind", "Units", "Price", "Earned [EUR]"], ["a", "=B2", 9], ["b", "=C2", 8]]
    for row, cells in enumerate(rows, 10):
        for column, cell in enumerate([*cells, "=Sales[[#This Row],[Units]]*Sales[Price]"][:4], 8):
            book.active.cell(row, column, cell)
    book.active.add_table(Table(displayName="Sales", ref="H10:K12"))
    data = patched(
        saved(book),
        SHEET,
        (r"<f>(SUMPRODUCT\(B4)", r'<f t="shared" ref="D4:D5" si="0">\1'),
        (r"<f>SUMPRODUCT\(B5.*?</f>", '<f t="shared" si="0"/>'),
    )
    assert numbers(model_of(data).problem) == PLAIN


def test_formulas_on_the_right_and_constants_on_the_left():
    book = workshop(
        {"D3": "=9*B2+8*C2-100", "D4": "=2*B2+C2+5", "F5": "=0.25*(B2+C2)"},
        constraints=[("D4", "<=", "F4"), ("D4", ">=", 6), ("B2", "<=", "F5")],
    )
    problem = model_of(book).problem
    matrix = [[2, 1], [2, 1], [0.75, -0.25]]
    assert numbers(problem) == ([9, 8], matrix, [-INF, 1, -INF], [75, INF, 0])
    assert problem.c0 == -100
    assert problem.rows == ("Wood Used (D4 <=)", "Wood Used (D4 >=)", "Units Stools (B2)")


@pytest.mark.parametrize(
    ("neg", "more", "lower", "upper"),
    [
        (1, [("B2", "<=", 12), ("B2:C2", "<=", 15)], [0, 0], [12, 15]),
        (1, [("C2", ">=", -4)], [0, -4], [INF, INF]),
        (1, [("C2", ">=", "Plan!$B$2-4")], [0, 0], [INF, INF]),
        (1, [("C2", "=", 3), ("B2", "<=", "1E+30")], [0, 3], [INF, 3]),
        (2, [], [-INF, -INF], [INF, INF]),
        (2, [("B2:C2", ">=", -2), ("B2", "bin", "binary")], [0, -2], [1, INF]),
    ],
)
def test_bounds_and_the_non_negativity_box(neg, more, lower, upper):
    problem = model_of(workshop(constraints=LIMITS + more, neg=neg)).problem
    assert (problem.lower.tolist(), problem.upper.tolist()) == (lower, upper)


def test_a_value_to_reach_and_no_objective():
    reach = model_of(workshop(typ=3, val=100)).problem
    assert numbers(reach) == ([9, 8], [*PLAIN[1], [9, 8]], [-INF, -INF, 100], [80, 70, 100])
    assert numbers(model_of(workshop(objective=None)).problem) == ([0, 0], *PLAIN[1:])


def test_constant_sides_that_excel_calls_equal_are_met():
    book = workshop({"H1": "=0.1+0.2"}, constraints=[("H1", "<=", 0.3)])
    assert model_of(book).problem.row_upper.tolist() == [0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"cells": {"D4": "=H1", "H1": "=B2*C2"}},
            "cell H1: the formula =B2*C2 is not linear: it m",
        ),
        ({"cells": {"D3": "=MAX(B2:C2)"}}, "cell D3: the formula =MAX(B2:C2) is not linear"),
        ({"cells": {"F4": "=H1", "H1": "=F4+1"}}, "circular reference, F4 → H1 → F4"),
        (
            {"cells": {"F4": "=SUM(F:F)"}},
            "cell F4: the formula =SUM(F:F) cannot be used: it is part",
        ),
        (
            {"cells": {"F4": "=[1]Data!B2"}},
            "cell F4: the formula =[1]Data!B2 cannot be used: it lin",
        ),
        ({"cells": {"F4": "=[1]!stock"}}, "links to another file"),
        ({"cells": {"F4": "='C:\\a\\[b.xlsx]S'!A1"}}, "links to another file"),
        ({"cells": {"F4": "=MyMacro(1)"}}, "=MyMacro(1) cannot be used: there is no function 'MYM"),
        ({"cells": {"F4": "=stok"}, "names": {"stock": "80"}}, "did you mean 'stock'?"),
        ({"cells": {"F4": "=Gone!A1"}}, "there is no sheet 'Gone'"),
        ({"cells": {"F4": "=loop"}, "names": {"loop": "loop+1"}}, "refer to each other too deeply"),
        (
            {"cells": {"B4": "=H1", "H1": "=1/H2"}},
            "cell H1: the formula =1/H2 gives #DIV/0!, and con",
        ),
        (
            {"cells": {"B3": "#N/A"}},
            "cell B3: the cell holds #N/A, and the objective depends on it",
        ),
        ({"cells": {"F5": "lots"}}, "cell F5: constraint 1 (D4:D5 <= F4:F5) needs a number, but"),
        ({"cells": {"D3": "=B2*1E200*1E200"}}, "too large to be a number"),
        ({"constraints": [("D4:D5", "<=", "F3:F5")]}, "compares 2 cells with 3"),
        ({"constraints": [("D4", "<=", "Plan!$B$2^2")]}, "constraint 1 (D4 <= B2^2) is not linear"),
        ({"constraints": [("#REF!", "<=", 1)]}, "refers to no cells; they may have been deleted"),
        ({"constraints": [("B2:C2", "dif", "alldifferent")]}, "asks for all-different values"),
        (
            {"constraints": [("D4", "int", "integer")]},
            "cell D4: constraint 1 (D4) makes it an",
        ),
        ({"typ": None}, "does not say whether to maximise or minimise"),
        ({"objective": "D3:D4"}, "the objective must be one cell"),
        ({"changing": "Plan!$A:$B"}, "more cells than the limit of 1,000,000"),
    ],
)
def test_refusals_name_the_cell_and_the_cause(changes, message):
    with pytest.raises(InputError) as refusal:
        model_of(workshop(**changes))
    assert str(refusal.value).startswith("plan.xlsx")
    assert message in str(refusal.value)


def test_a_saved_value_that_the_formulas_do_not_give_is_a_warning():
    def saved_with(results):
        data = patched(saved(workshop()), "xl/workbook.xml", (' fullCalcOnLoad="1"', ""))
        pairs = [(rf"(\(B{row}.*?</f>)<v ?/>", rf"\1<v>{value}</v>") for row, value in results]
        return model_of(patched(data, SHEET, *pairs)).problem.warnings

    assert saved_with([(3, 25), (4, 4), (5, 5)]) == ()
    (warning,) = saved_with([(3, 25), (4, 4.001), (5, 5)])
    assert (
        "Cell D4 was saved as 4.001, but its formula =SUMPRODUCT(B4:C4,$B$2:$C$2) gives 4"
        in warning
    )


@pytest.mark.parametrize("direction", [1, -1])
def test_a_long_chain_of_formulas(direction):
    book, length = openpyxl.Workbook(), 3000
    rows = range(1, length + 1)[::direction]
    for row in rows:
        book.active[f"B{row}"] = f"=A{row}" + ("" if row == rows[0] else f"+B{row - direction}")
    book.active["C1"] = "=SUM(B:B)"
    set_solver(book.active, f"A1:A{length}", "C1", [(f"B{rows[-1]}", "<=", 5)])
    problem = model_of(book).problem
    assert problem.c.tolist() == list(range(length, 0, -1))[::direction]
    assert problem.values.tolist() == [1] * length

    book.active[f"B{rows[0]}"] = f"=B{rows[-1]}"
    with pytest.raises(InputError, match="circular reference"):
        model_of(book)


def test_limits(monkeypatch):
    with pytest.raises(LimitError, match=r"cell F4: .* past the limit of 4,000,000"):
        model_of(workshop({"F4": "=SUM(H1:ZZ60000)"}))
    with pytest.raises(LimitError, match="FACETLP_MAX_NONZEROS"):
        model_of(workshop(), Limits(max_nonzeros=3))
    doubling = {f"n_{at}": f"n_{at + 1}+n_{at + 1}" for at in range(60)} | {"n_60": "1"}
    monkeypatch.setattr(calculation, "MOST_CHARACTERS_EVALUATED", 10_000)
    with pytest.raises(LimitError, match="10,000 characters of formulas"):
        model_of(workshop({"F4": "=n_0"}, doubling))


def test_integer_and_binary_cells_are_marked():
    assert model_of(workshop()).problem.integrality is None
    for kind, upper in (("int", INF), ("bin", 1)):
        problem = model_of(workshop(constraints=[*LIMITS, ("C2", kind, "integer")])).problem
        assert (problem.integrality.tolist(), problem.upper[1]) == ([False, True], upper)
        assert (problem.integer_mark.sheet, problem.integer_mark.cell) == ("Plan", "C2")


def test_the_changing_cells_may_be_a_name_for_several_areas():
    book = workshop(names={"units": "Plan!$C$2,Plan!$B$2"}, changing="units")
    assert model_of(book).problem.c.tolist() == [8, 9]
