# SHIM
from processors.mvar.diagnostics import OrderCurves as OrderCurves
from processors.mvar.diagnostics import order_curves as order_curves
from processors.mvar.diagnostics import residuals_by_order as residuals_by_order
