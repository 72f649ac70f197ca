"""What a building or a shop is used for. The answers are the names of `citysim.city.model.Use`."""

from citysim.osm.extract import Tags
from citysim.osm.tags.values import is_set


def _by_value(**values_by_use: str) -> dict[str, str]:
    return {value: use for use, values in values_by_use.items() for value in values.split()}


_BUILDINGS = _by_value(
    HOME="apartments house residential detached semidetached_house terrace dormitory bungalow "
    "farm cabin houseboat hotel",
    OFFICE="office commercial",
    RETAIL="retail supermarket kiosk mall shop",
    SCHOOL="school university college kindergarten",
    LEISURE="stadium sports_hall sports_centre theatre museum cinema pavilion grandstand",
    CIVIC="civic public government hospital church chapel cathedral mosque synagogue temple "
    "fire_station townhall",
    INDUSTRY="industrial warehouse factory manufacture hangar",
    TRANSPORT="train_station transportation parking",
    OUTBUILDING="garage garages shed hut service greenhouse barn stable toilets container "
    "transformer_tower storage_tank ruins construction",
)
_VENUES = {
    "amenity": _by_value(
        FOOD="restaurant cafe fast_food bar pub biergarten food_court ice_cream",
        RETAIL="pharmacy bank post_office marketplace fuel bureau_de_change",
        SCHOOL="school university college kindergarten childcare language_school music_school",
        LEISURE="cinema theatre nightclub arts_centre casino events_venue community_centre",
        CIVIC="library townhall hospital clinic doctors dentist place_of_worship police "
        "courthouse fire_station social_facility embassy",
        OFFICE="coworking_space conference_centre",
        TRANSPORT="bus_station ferry_terminal",
    ),
    "tourism": _by_value(LEISURE="museum gallery aquarium zoo", HOME="hotel hostel guest_house"),
    "leisure": _by_value(LEISURE="fitness_centre sports_centre stadium ice_rink bowling_alley"),
    "railway": _by_value(TRANSPORT="station"),
}
_ANY_VALUE = {"shop": "RETAIL", "office": "OFFICE", "craft": "INDUSTRY", "healthcare": "CIVIC"}
_DISTRICTS = {
    "amenity": _by_value(SCHOOL="school university college kindergarten", CIVIC="hospital"),
    "landuse": _by_value(
        HOME="residential", OFFICE="commercial", RETAIL="retail", INDUSTRY="industrial railway"
    ),
}


VENUE_KEYS = (*_VENUES, *_ANY_VALUE)
DISTRICT_KEYS = tuple(_DISTRICTS)


def _look_up(tags: Tags, tables: dict[str, dict[str, str]]) -> str | None:
    for key, uses in tables.items():
        if key in tags and tags[key] in uses:
            return uses[tags[key]]
    return None


def venue_use(tags: Tags) -> str | None:
    """The use of a shop, restaurant, office or other amenity that people go to."""
    if use := _look_up(tags, _VENUES):
        return use
    for key, use in _ANY_VALUE.items():
        if is_set(tags, key) and tags[key] != "vacant":
            return use
    return None


def building_use(tags: Tags) -> str | None:
    return _BUILDINGS.get(tags.get("building", "")) or venue_use(tags)


def district_use(tags: Tags) -> str | None:
    """The use that a campus or a zone of land lends to the plain buildings in it."""
    return _look_up(tags, _DISTRICTS)


def name_of(tags: Tags) -> str:
    return tags.get("name", "")
