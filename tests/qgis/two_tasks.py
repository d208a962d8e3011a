"""Runs a tool on a worker thread of Qt's, and then, as its next task, a routine of scipy's that the tool imported."""

import sys
import threading

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QRunnable, QThreadPool

profile, layer = sys.argv[1:]
application = QgsApplication([], False, profile)
application.initQgis()
sys.path.append(f"{profile}/python/plugins")
plugin = __import__("geosar_qgis").classFactory(None)
plugin.initProcessing()
state = threading.local()


def tool():
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("geosar:weights")
    _, state.ran = algorithm.run({"INPUT": layer, "OUTPUT": "memory:"}, QgsProcessingContext(), QgsProcessingFeedback())


def distance():
    from scipy.spatial.distance import pdist

    print(getattr(state, "ran", None), pdist([[0, 0], [3, 4]])[0], flush=True)


pool = QThreadPool()
pool.setMaxThreadCount(1)
for task in (tool, distance):
    pool.start(QRunnable.create(task))
pool.waitForDone()
