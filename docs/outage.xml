<?xml version="1.0" encoding="UTF-8"?>
<Unavailability_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-6:outagedocument:4:2">
  <mRID>overhaul-2027</mRID>
  <revisionNumber>1</revisionNumber>
  <type>A80</type>
  <process.processType>A26</process.processType>
  <createdDateTime>2026-10-01T08:00:00Z</createdDateTime>
  <sender_MarketParticipant.mRID codingScheme="A01">99XEXAMPLE-----Q</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>A39</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A01">10X1001A1001A450</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>A32</receiver_MarketParticipant.marketRole.type>
  <unavailability_Time_Period.timeInterval>
    <start>2027-02-03T22:00Z</start>
    <end>2027-02-13T08:00Z</end>
  </unavailability_Time_Period.timeInterval>
  <TimeSeries>
    <mRID>1</mRID>
    <businessType>A53</businessType>
    <biddingZone_Domain.mRID codingScheme="A01">10YBE----------2</biddingZone_Domain.mRID>
    <start_DateAndOrTime.date>2027-02-03</start_DateAndOrTime.date>
    <start_DateAndOrTime.time>22:00:00Z</start_DateAndOrTime.time>
    <end_DateAndOrTime.date>2027-02-13</end_DateAndOrTime.date>
    <end_DateAndOrTime.time>08:00:00Z</end_DateAndOrTime.time>
    <quantity_Measurement_Unit.name>MAW</quantity_Measurement_Unit.name>
    <curveType>A03</curveType>
    <production_RegisteredResource.mRID codingScheme="A01">99WPLANT-------H</production_RegisteredResource.mRID>
    <production_RegisteredResource.pSRType.powerSystemResources.mRID codingScheme="A01">99WUNIT--------D</production_RegisteredResource.pSRType.powerSystemResources.mRID>
    <Available_Period>
      <timeInterval>
        <start>2027-02-03T22:00Z</start>
        <end>2027-02-13T08:00Z</end>
      </timeInterval>
      <resolution>PT60M</resolution>
      <Point>
        <position>1</position>
        <quantity>0</quantity>
      </Point>
      <Point>
        <position>114</position>
        <quantity>400</quantity>
      </Point>
    </Available_Period>
  </TimeSeries>
  <Reason>
    <code>B19</code>
  </Reason>
</Unavailability_MarketDocument>
