# The example revision. Each country's UN figures are taken as a truth, and observed by the simulator as in one of the
# four data situations of Chao and others (2024). Epidemics and crises are stylised: they are not historical figures.
#   hiv:    prevalence rises along a logistic curve to `peak`, half way at `midpoint`
#   parent: an invented unit, with a `share` of that country's people and a multiple of its `mortality`
#   crises: year, type, and deaths per 1,000 people
SWE: {name: Sweden, region: Europe and Northern America, situation: registration, crises: [[2020, covid19, 0.7]]}
ITA:
  name: Italy
  region: Europe and Northern America
  situation: registration
  crises: [[2003, heatwave, 0.3], [2020, covid19, 1.7], [2021, covid19, 1.0]]
AUS: {name: Australia, region: Australia/New Zealand, situation: registration}
AUS-A: {name: Australia (simulated unit A), parent: AUS, share: 0.65, mortality: 0.94}
AUS-B: {name: Australia (simulated unit B), parent: AUS, share: 0.35, mortality: 1.12}
JPN: {name: Japan, region: Eastern and South-Eastern Asia, situation: registration, crises: [[2011, tsunami, 0.15]]}
CHL: {name: Chile, region: Latin America and the Caribbean, situation: registration, crises: [[2021, covid19, 1.2]]}
MEX:
  name: Mexico
  region: Latin America and the Caribbean
  situation: surveys
  crises: [[1985, earthquake, 0.15], [2020, covid19, 2.4], [2021, covid19, 2.4]]
EGY: {name: Egypt, region: Northern Africa and Western Asia, situation: surveys, crises: [[1967, battle, 0.4]]}
IND: {name: India, region: Central and Southern Asia, situation: surveys, crises: [[2021, covid19, 2.5]]}
BGD:
  name: Bangladesh
  region: Central and Southern Asia
  situation: surveys
  crises: [[1971, conflict, 15], [1974, famine, 5], [1991, cyclone, 1.2]]
SEN: {name: Senegal, region: Sub-Saharan Africa, situation: sparse}
SAU: {name: Saudi Arabia, region: Northern Africa and Western Asia, situation: sparse}
FJI: {name: Fiji, region: Oceania (excluding Australia and New Zealand), situation: sparse}
ZWE: {name: Zimbabwe, region: Sub-Saharan Africa, situation: hiv, hiv: {peak: 0.22, midpoint: 1991}}
RWA:
  name: Rwanda
  region: Sub-Saharan Africa
  situation: hiv
  hiv: {peak: 0.05, midpoint: 1988}
  crises: [[1994, genocide, 100]]
