"""What `import mainsight` offers: names and the site's units, over the core's arrays in SI."""

from mainsight.public.estimate import Estimate, Value
from mainsight.public.forecast import Comparison, Forecast
from mainsight.public.scans import Scan, make_scan, read_scans
from mainsight.public.site import InputWarning, Site, load_site
from mainsight.public.tracker import Tracker
from mainsight_core.errors import Fault, InputError, MainsightError

__all__ = [
    "Comparison",
    "Estimate",
    "Fault",
    "Forecast",
    "InputError",
    "InputWarning",
    "MainsightError",
    "Scan",
    "Site",
    "Tracker",
    "Value",
    "load_site",
    "make_scan",
    "read_scans",
]
