#!/bin/sh
exec awk '{ printf "COST %.17g\n", ($1 - 3)^2 + ($2 - $1)^2 }' deck
