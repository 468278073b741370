"""The U.S. states and the District of Columbia, for the tile map and the demo."""

from typing import NamedTuple


class State(NamedTuple):
    """A U.S. state, with its place on the tile map and its population."""

    name: str
    code: str
    fips: str
    region: str
    row: int  # on the tile map
    column: int
    people: float  # millions, rounded from the 2020 Census


_TABLE = """\
Alabama,AL,01,South,6,6,5.0;Alaska,AK,02,West,0,0,0.7;Arizona,AZ,04,West,5,1,7.2;Arkansas,AR,05,South,5,4,3.0
California,CA,06,West,4,0,39.5;Colorado,CO,08,West,4,2,5.8;Connecticut,CT,09,Northeast,3,9,3.6
Delaware,DE,10,South,4,9,1.0;District of Columbia,DC,11,South,5,8,0.7;Florida,FL,12,South,7,8,21.5
Georgia,GA,13,South,6,7,10.7;Hawaii,HI,15,West,7,0,1.5;Idaho,ID,16,West,2,1,1.8;Illinois,IL,17,Midwest,2,5,12.8
Indiana,IN,18,Midwest,3,5,6.8;Iowa,IA,19,Midwest,3,4,3.2;Kansas,KS,20,Midwest,5,3,2.9;Kentucky,KY,21,South,4,5,4.5
Louisiana,LA,22,South,6,4,4.7;Maine,ME,23,Northeast,0,10,1.4;Maryland,MD,24,South,4,8,6.2
Massachusetts,MA,25,Northeast,2,9,7.0;Michigan,MI,26,Midwest,2,6,10.1;Minnesota,MN,27,Midwest,2,4,5.7
Mississippi,MS,28,South,6,5,3.0;Missouri,MO,29,Midwest,4,4,6.2;Montana,MT,30,West,2,2,1.1
Nebraska,NE,31,Midwest,4,3,2.0;Nevada,NV,32,West,3,1,3.1;New Hampshire,NH,33,Northeast,1,10,1.4
New Jersey,NJ,34,Northeast,3,8,9.3;New Mexico,NM,35,West,5,2,2.1;New York,NY,36,Northeast,2,8,20.2
North Carolina,NC,37,South,5,6,10.4;North Dakota,ND,38,Midwest,2,3,0.8;Ohio,OH,39,Midwest,3,6,11.8
Oklahoma,OK,40,South,6,3,4.0;Oregon,OR,41,West,3,0,4.2;Pennsylvania,PA,42,Northeast,3,7,13.0
Rhode Island,RI,44,Northeast,3,10,1.1;South Carolina,SC,45,South,5,7,5.1;South Dakota,SD,46,Midwest,3,3,0.9
Tennessee,TN,47,South,5,5,6.9;Texas,TX,48,South,7,3,29.1;Utah,UT,49,West,4,1,3.3;Vermont,VT,50,Northeast,1,9,0.6
Virginia,VA,51,South,4,7,8.6;Washington,WA,53,West,2,0,7.7;West Virginia,WV,54,South,4,6,1.8
Wisconsin,WI,55,Midwest,1,5,5.9;Wyoming,WY,56,West,3,2,0.6"""

STATES = tuple(
    State(name, code, fips, region, int(row), int(column), float(people))
    for name, code, fips, region, row, column, people in (s.split(",") for s in _TABLE.replace("\n", ";").split(";"))
)
STATE_CODES = {text.casefold(): state.code for state in STATES for text in (state.name, state.code)}
