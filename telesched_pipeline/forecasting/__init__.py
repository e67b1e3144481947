"""Census forecasts per unit and horizon. Private."""
