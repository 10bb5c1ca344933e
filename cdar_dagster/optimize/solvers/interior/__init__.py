"""An interior-point method that knows the shape of the drawdown LP, for when many weights lie between their bounds.

About as many cuts then bind, and cutting planes are slow. But the drawdowns form a chain, so a Newton system is
tridiagonal in them. Eliminating them leaves one of the weights' size, at N·m² a step, and some 25 steps find the
optimum.
"""
