# What `lexisflow fetch` downloads. None of these addresses has been tried live: see docs/sources.md.
# `files` maps a name in the cache to its address. An address with {page} is followed through all its pages.
wpp:
  producer: United Nations, DESA, Population Division, World Population Prospects 2024
  terms: CC BY 3.0 IGO. Credit the United Nations when you publish.
  root: https://population.un.org/wpp/assets/Excel%20Files/
  files:
    WPP2024_F02_Metadata.xlsx: 4_Metadata/WPP2024_F02_Metadata.xlsx
    WPP2024_Demographic_Indicators_Medium.csv.gz: 1_Indicator%20(Standard)/CSV_FILES/WPP2024_Demographic_Indicators_Medium.csv.gz
    WPP2024_Life_Table_Abridged_Medium_1950-2023.csv.gz: 1_Indicator%20(Standard)/CSV_FILES/WPP2024_Life_Table_Abridged_Medium_1950-2023.csv.gz
    WPP2024_Population1JanuaryBySingleAgeSex_Medium_1950-2023.csv.gz: 1_Indicator%20(Standard)/CSV_FILES/WPP2024_Population1JanuaryBySingleAgeSex_Medium_1950-2023.csv.gz
    WPP2024_Fertility_by_Age5.csv.gz: 1_Indicator%20(Standard)/CSV_FILES/WPP2024_Fertility_by_Age5.csv.gz
who:
  producer: World Health Organization, Mortality Database
  terms: Non-commercial use only. Acknowledge WHO, and refer others to WHO instead of passing the data on.
  root: https://cdn.who.int/media/docs/default-source/world-health-data-platform/mortality-raw-data/
  files:
    mort_country_codes.zip: mort_country_codes.zip
    mort_pop.zip: mort_pop.zip
    morticd07.zip: morticd07.zip
    morticd08.zip: morticd08.zip
    morticd09.zip: morticd09.zip
    morticd10_part1.zip: morticd10_part1.zip
    morticd10_part2.zip: morticd10_part2.zip
    morticd10_part3.zip: morticd10_part3.zip
    morticd10_part4.zip: morticd10_part4.zip
    morticd10_part5.zip: morticd10_part5.zip
    morticd10_part6.zip: morticd10_part6.zip
igme:
  producer: UN Inter-agency Group for Child Mortality Estimation
  terms: Copyright UNICEF. Read the terms at childmortality.org before you republish the data.
  root: https://childmortality.org/wp-content/uploads/
  files:
    UN-IGME-2025.zip: 2026/03/UN-IGME-2025.zip
world_bank:
  producer: World Bank, World Development Indicators (HIV figures from UNAIDS)
  terms: CC BY 4.0. Credit the World Bank and UNAIDS.
  root: https://api.worldbank.org/v2/country/all/indicator/
  files:
    hiv_prevalence_{page}.json: SH.DYN.AIDS.ZS?format=json&per_page=20000&page={page}
    hiv_art_{page}.json: SH.HIV.ARTC.ZS?format=json&per_page=20000&page={page}
dhs:
  producer: The DHS Program, indicator API
  terms: Not confirmed. Read the terms at api.dhsprogram.com, and credit The DHS Program.
  root: https://api.dhsprogram.com/rest/dhs/
  files:
    dhs_adult_mortality_{page}.json: data?indicatorIds=MM_AMPB_W_AMP,MM_AMPB_M_AMP&f=json&perPage=1000&page={page}
eurostat:
  producer: Eurostat
  terms: CC BY 4.0. Credit Eurostat.
  root: https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1/data/
  files:
    demo_magec.tsv.gz: demo_magec/?format=TSV&compressed=true
    demo_pjan.tsv.gz: demo_pjan/?format=TSV&compressed=true
undata:
  producer: United Nations Statistics Division, UNdata table 22
  terms: Not confirmed. Read the conditions of use at data.un.org.
  only_on_request: true # one request a year, to an address that is reported to have moved
  root: https://data.un.org/Handlers/DownloadHandler.ashx
  years: [1950, 2023]
  files:
    undata_22_{year}.zip: "?DataFilter=tableCode:22;refYear:{year}&DataMartId=POP&Format=csv&c=1,2,3,6,8,10,12,14,15,16"
