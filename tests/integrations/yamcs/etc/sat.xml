<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem name="SAT" xmlns="http://www.omg.org/spec/XTCE/20180204">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="uint5" signed="false" sizeInBits="32">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="5"/>
      </IntegerParameterType>
      <IntegerParameterType name="uint11" signed="false" sizeInBits="32">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="11"/>
      </IntegerParameterType>
      <IntegerParameterType name="uint16" signed="false" sizeInBits="32">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="16"/>
      </IntegerParameterType>
      <IntegerParameterType name="uint32" signed="false" sizeInBits="32">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="32"/>
      </IntegerParameterType>
      <IntegerParameterType name="uint64" signed="false" sizeInBits="64">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="64"/>
      </IntegerParameterType>
      <FloatParameterType name="float32" sizeInBits="32">
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
      <FloatParameterType name="volts" sizeInBits="32">
        <UnitSet><Unit>V</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
        <DefaultAlarm>
          <StaticAlarmRanges>
            <WarningRange minInclusive="6" maxInclusive="9"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="celsius" sizeInBits="32">
        <UnitSet><Unit>degC</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
        <DefaultAlarm>
          <StaticAlarmRanges>
            <WarningRange minInclusive="-20" maxInclusive="60"/>
          </StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <EnumeratedParameterType name="mode">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="8"/>
        <EnumerationList>
          <Enumeration value="0" label="SAFE"/>
          <Enumeration value="1" label="NOMINAL"/>
          <Enumeration value="2" label="SCIENCE"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <EnumeratedParameterType name="truth">
        <IntegerDataEncoding encoding="unsigned" sizeInBits="8"/>
        <EnumerationList>
          <Enumeration value="0" label="FALSE"/>
          <Enumeration value="1" label="TRUE"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <AggregateParameterType name="vector">
        <MemberList>
          <Member name="x" typeRef="float32"/>
          <Member name="y" typeRef="float32"/>
          <Member name="z" typeRef="float32"/>
        </MemberList>
      </AggregateParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="flags" parameterTypeRef="uint5"/>
      <Parameter name="apid" parameterTypeRef="uint11"/>
      <Parameter name="sequence" parameterTypeRef="uint16"/>
      <Parameter name="length" parameterTypeRef="uint16"/>
      <Parameter name="unix_ms" parameterTypeRef="uint64"/>
      <Parameter name="number" parameterTypeRef="uint32"/>
      <Parameter name="vbat" parameterTypeRef="volts"/>
      <Parameter name="ibat" parameterTypeRef="float32"/>
      <Parameter name="rpm" parameterTypeRef="float32"/>
      <Parameter name="vref" parameterTypeRef="float32"/>
      <Parameter name="counter" parameterTypeRef="uint16"/>
      <Parameter name="mode" parameterTypeRef="mode"/>
      <Parameter name="heater" parameterTypeRef="truth"/>
      <Parameter name="rate" parameterTypeRef="vector"/>
      <Parameter name="temp" parameterTypeRef="celsius"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="header" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="flags"/>
          <ParameterRefEntry parameterRef="apid"/>
          <ParameterRefEntry parameterRef="sequence"/>
          <ParameterRefEntry parameterRef="length"/>
          <ParameterRefEntry parameterRef="unix_ms"/>
          <ParameterRefEntry parameterRef="number"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="fast">
        <EntryList>
          <ParameterRefEntry parameterRef="vbat"/>
          <ParameterRefEntry parameterRef="ibat"/>
          <ParameterRefEntry parameterRef="rpm"/>
          <ParameterRefEntry parameterRef="vref"/>
          <ParameterRefEntry parameterRef="counter"/>
          <ParameterRefEntry parameterRef="mode"/>
          <ParameterRefEntry parameterRef="heater"/>
          <ParameterRefEntry parameterRef="rate"/>
        </EntryList>
        <BaseContainer containerRef="header">
          <RestrictionCriteria>
            <Comparison parameterRef="apid" value="1"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="slow">
        <EntryList>
          <ParameterRefEntry parameterRef="temp"/>
        </EntryList>
        <BaseContainer containerRef="header">
          <RestrictionCriteria>
            <Comparison parameterRef="apid" value="2"/>
          </RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
  <SpaceSystem name="GROUND">
    <TelemetryMetaData>
      <ParameterSet>
        <Parameter name="score" parameterTypeRef="/SAT/float32">
          <ParameterProperties dataSource="local"/>
        </Parameter>
        <Parameter name="heartbeat" parameterTypeRef="/SAT/uint32">
          <ParameterProperties dataSource="local"/>
        </Parameter>
      </ParameterSet>
    </TelemetryMetaData>
  </SpaceSystem>
</SpaceSystem>
