"""The side that traffic keeps to, by the time zone that a place lies in: zones follow borders."""

from typing import Literal

Keep = Literal["left", "right"]

_LEFT_ZONES = {
    "Africa": """Blantyre Dar_es_Salaam Gaborone Harare Johannesburg Kampala Lusaka Maputo Maseru
        Mbabane Nairobi Windhoek""",
    "America": """Anguilla Antigua Barbados Cayman Dominica Grand_Turk Grenada Guyana Jamaica
        Montserrat Nassau Paramaribo Port_of_Spain St_Kitts St_Lucia St_Thomas St_Vincent
        Tortola""",
    "Asia": """Bangkok Brunei Colombo Dhaka Dili Famagusta Hong_Kong Jakarta Jayapura Karachi
        Kathmandu Kolkata Kuala_Lumpur Kuching Macau Makassar Nicosia Pontianak Singapore Thimphu
        Tokyo""",
    "Atlantic": "Bermuda South_Georgia St_Helena Stanley",
    "Australia": """Adelaide Brisbane Broken_Hill Darwin Eucla Hobart Lindeman Lord_Howe Melbourne
        Perth Sydney""",
    "Europe": "Dublin Guernsey Isle_of_Man Jersey London Malta",
    "Indian": "Christmas Cocos Mahe Maldives Mauritius",
    "Pacific": """Apia Auckland Bougainville Chatham Fakaofo Fiji Funafuti Guadalcanal Kanton
        Kiritimati Nauru Niue Norfolk Pitcairn Port_Moresby Rarotonga Tarawa Tongatapu""",
}


def traffic_side(lon: float, lat: float) -> Keep:
    from tzfpy import get_tz

    region, _, town = get_tz(lon, lat).partition("/")
    # The north of Vietnam shares Thailand's zone. Laos lies between them.
    in_vietnam = town == "Bangkok" and ((lon > 102 and lat > 18.6) or (lon > 105 and lat > 16.5))
    return "left" if town in _LEFT_ZONES.get(region, "").split() and not in_vietnam else "right"
