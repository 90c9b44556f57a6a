from sisr_tv import TotalVariation

from sisr_core.testing import check_method


def test_it_conforms():
    check_method(TotalVariation)
