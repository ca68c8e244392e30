"""How an optimum moves with parameters, from its optimality conditions."""
