"""What each risk measure is: its payoffs, its exact value and its error budget. No circuits."""
