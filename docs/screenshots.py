"""Runs two dialogs in a real QGIS window, and saves the pictures in docs/images.

With the plugin installed, and the datasets boston and nc_sids saved in a folder as GeoPackages:

    GEOSAR_LAYERS=folder GEOSAR_IMAGES=docs/images xvfb-run -s "-screen 0 1600x1000x24" qgis --code docs/screenshots.py
"""

import os

import processing
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget
from qgis.utils import iface

# The tool, its layer's file and name, its other fields, and the pictures of its dialog and of what arrives.
SCENES = [
    ("fit", "boston", "Boston", {"RESPONSE": "CMEDV", "PREDICTORS": ["RM", "LSTAT"], "BOXCOX": 2}, "dialog", "layers"),
    ("diseasemap", "nc_sids", "North Carolina", {"CASES": "SID74", "POPULATION": "BIR74"}, None, "risk"),
]
# QGIS crashes if Python collects a dialog while its algorithm runs.
DIALOGS = []


def save(widget: object, name: str | None) -> None:
    if name:
        widget.grab().save(os.path.join(os.environ["GEOSAR_IMAGES"], f"qgis-{name}.png"))


def open_dialog() -> None:
    QgsProject.instance().clear()
    if not SCENES:
        QApplication.exit()
        return
    tool, file, name, values, before, after = SCENES.pop(0)
    iface.mainWindow().resize(1150, 620)
    layer = QgsVectorLayer(os.path.join(os.environ["GEOSAR_LAYERS"], f"{file}.gpkg"), name)
    QgsProject.instance().addMapLayer(layer)
    dialog = processing.createAlgorithmDialog(f"geosar:{tool}", {"INPUT": layer, **values})
    DIALOGS.append(dialog)
    dialog.resize(940, 800)
    dialog.show()
    dialog.algorithmFinished.connect(lambda *_: QTimer.singleShot(2000, lambda: finish(dialog, after)))
    QTimer.singleShot(1500, lambda: (save(dialog, before), dialog.runButton().click()))


def finish(dialog: object, picture: str) -> None:
    dialog.close()
    iface.messageBar().clearWidgets()
    window = iface.mainWindow()
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [420], Qt.Orientation.Horizontal)
    iface.layerTreeView().expandAllNodes()
    QTimer.singleShot(1000, iface.mapCanvas().zoomToFullExtent)
    QTimer.singleShot(4000, lambda: (save(window, picture), open_dialog()))


QTimer.singleShot(2000, open_dialog)
