"""The tools can be found in the toolbox, and lead to the manual."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("words", "tool"), [("moran", "autocorrelation"), ("kriging", "surface"), ("disease", "diseasemap")]
)
def test_the_toolbox_finds_a_tool_by_the_words_of_its_field(application, words, tool):
    from qgis.gui import QgsProcessingToolboxProxyModel

    model = QgsProcessingToolboxProxyModel()
    model.setFilterString(words)

    def found(parent):
        for index in (model.index(row, 0, parent) for row in range(model.rowCount(parent))):
            if algorithm := model.toolboxModel().algorithmForIndex(model.mapToSource(index)):
                yield algorithm.id()
            yield from found(index)

    assert f"geosar:{tool}" in list(found(model.index(-1, -1)))


def test_every_tool_has_tags_and_a_page_in_the_zip(application):
    from geosar_qgis import manual
    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import QUrl

    algorithms = QgsApplication.processingRegistry().providerById("geosar").algorithms()
    assert {algorithm.name() for algorithm in algorithms} == set(manual.PAGES)
    for algorithm in algorithms:
        assert len(algorithm.tags()) > 3, algorithm.id()
        assert "<h1" in Path(QUrl(algorithm.helpUrl()).toLocalFile()).read_text(encoding="utf-8")
    assert manual.address("weights").endswith("/manual/weights.html")
    assert manual.address("unwritten").endswith("/manual/index.html")
