"""What regressions and panels share in estimating ρ, λ and β, and in reading them."""
