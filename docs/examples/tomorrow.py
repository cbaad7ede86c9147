"""From a market's table to ratings and a forecast: python tomorrow.py HISTORY.csv PRICES.csv"""

import sys

import fleetfit
import pandas as pd

history, tomorrow = pd.read_csv(sys.argv[1]), pd.read_csv(sys.argv[2])
fleet = fleetfit.Fleet.from_frame(history, window="24h", holdout=0.25)
model = fleetfit.fit(fleet)
print(model.ratings.join(model.metrics[["holdout_skill", "profile_skill"]]).to_string())
forecast = model.predict(tomorrow)
print(forecast[["unit", "time", "power", "power_low", "power_high"]].to_string(float_format="%.2f"))
