-- The price of staying off the evening peak
-- For each cap on the pumps running from 17:00 to 21:00, the cheapest schedule that just reaches it, and the least
-- energy that any such schedule draws then. Change the window to that of your own demand-response contract.
SELECT scenario, profile, window_pumps, count(*) AS schedules, min(cost) AS cheapest, min(window_kwh) AS least_kwh
FROM schedules_in_window('17:00-21:00')
GROUP BY scenario, profile, window_pumps
ORDER BY scenario, profile, window_pumps;
